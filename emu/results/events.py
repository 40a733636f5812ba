"""What happens in a run, as one stream of small frozen classes. Both engines give the same stream.

A trial's events come in the order of its slots, and its `Trial` is the last. Within a slot the order is
`Activation`, `Overflow`, `Jam`, `Start`, `Noise`, the outcome, its `Release`, and a `Left` for each packet
that leaves. `at_ns` counts from the start of the trial, and is 0 in a simulation.

An outcome carries the `time` at which it began and its `length`, which is its own slot and its hold. Both
are in slot times. Only the engines know how long a hold is, so nothing that reads events works these out.

On the radio each outcome is one `frame`, so a slot may have several. They come as they leave the air. Outside
a room that is some slots after their own, and need not be the order in which they began. There a `Left` comes
when its node's hold ends, an `Overflow` may do so too, and there is no `Release`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from channel_server.radio.frames import Frame
from emu.results.result import Network
from emu.results.trial import Trial

Fate = Literal["delivered", "dropped", "unfinished"]


@dataclass(frozen=True, slots=True)
class Activation:
    """Packets arrive. They are numbered from 0 in order of arrival."""

    trial: int
    slot: int
    count: int
    at_ns: int
    time: int | None = None  # in slot times; it is in the hold before `slot` if that has a later time
    nodes: Sequence[
        Sequence[int]
    ] = ()  # in order, each with a count; none if they take turns, or share a queue


@dataclass(frozen=True, slots=True)
class Jam:
    """The adversary jams `count` slots from this one."""

    trial: int
    slot: int
    count: int


@dataclass(frozen=True, slots=True)
class Start:
    """Packets come first at their nodes, and have age 1. A wakeup has none: its packets never wait."""

    trial: int
    slot: int
    count: int
    packets: Sequence[int] = ()  # none in a trace from before nodes had numbers: they are then the next ones
    nodes: Sequence[int] = ()


@dataclass(frozen=True, slots=True)
class Noise:
    """Slots that `--jam` has jammed. How they are split over events means nothing."""

    trial: int
    slots: Sequence[int]


@dataclass(frozen=True, slots=True)
class Collided:
    trial: int
    slot: int
    senders: Sequence[int]  # ascending; a jammed slot may have only one
    at_ns: int
    jammed: bool
    time: int
    length: int
    frame: Frame | None = None


@dataclass(frozen=True, slots=True)
class Succeeded:
    trial: int
    slot: int
    packet: int
    at_ns: int
    time: int
    length: int
    frame: Frame | None = None


@dataclass(frozen=True, slots=True)
class Release:
    """The hold after the last outcome is over. A simulation has none."""

    trial: int
    slot: int
    hold_ns: int


@dataclass(frozen=True, slots=True)
class Left:
    """A packet has left after slot `left`, or the trial has ended. A wakeup has none of these."""

    trial: int
    packet: int
    arrived: int
    started: int
    left: int
    fate: Fate
    sends: int
    listens: int
    node: int | None = None
    sojourn: int | None = None  # if it was delivered
    # If the adversary gave them. A broadcast is to `EVERYONE`.
    bytes: int | None = None
    to: int | None = None


@dataclass(frozen=True, slots=True)
class Backlog:
    """At the end of a trial: `count` packets that never started, every `step`-th from number `packet` on."""

    trial: int
    packet: int
    count: int
    arrived: int
    step: int = 1
    node: int | None = None  # in whose queue they are
    bytes: int | None = None
    to: int | None = None


@dataclass(frozen=True, slots=True)
class Overflow:
    """The same for packets that have just arrived, and found their node's queue full."""

    trial: int
    packet: int
    count: int
    arrived: int
    step: int
    node: int | None
    bytes: int | None = None
    to: int | None = None


@dataclass(frozen=True, slots=True)
class Node:
    """At the end of a trial: one node's row of `nodes.csv`. Groups count from 1."""

    trial: int
    node: int
    group: int
    arrived: int
    delivered: int
    dropped: int
    overflowed: int
    sends: int
    listens: int
    throughput: float | None
    sojourn: float | None
    name: str | None = None  # if a file gave it one
    bits_per_second: float | None = None  # under a link


@dataclass(slots=True)
class Counts:
    """Of a trial so far. The first five count packets, and the last three slot times."""

    arrived: int = 0
    active: int = 0  # that have started and not left; none in a wakeup
    delivered: int = 0
    dropped: int = 0
    overflowed: int = 0
    collisions: int = 0
    collision_cost: int = 0
    carried: int = 0  # the lengths of the successes
    time: int = 0


@dataclass(frozen=True, slots=True)
class Progress:
    """A few times a second: the last slot that is over."""

    trial: int
    slot: int
    counts: Counts


@dataclass(frozen=True, slots=True)
class Ready:
    """The first trial is about to begin."""

    protocol: str  # as the nodes declare it
    processes: int
    startup_seconds: float


@dataclass(frozen=True, slots=True)
class Output:
    """A line that a node printed, with where it came from in brackets."""

    line: str


@dataclass(frozen=True, slots=True)
class Notice:
    """Something that a person who waits should know."""

    text: str


@dataclass(frozen=True, slots=True)
class Lost:
    """A process that `--late drop` goes on without."""

    exit_report: str


@dataclass(frozen=True, slots=True)
class KeptState:
    """After the last trial: a variable that outlives a packet no longer holds what it did at the start."""

    protocol: str  # its label
    variable: str


ChannelEvent = (
    Activation | Jam | Start | Noise | Collided | Succeeded | Release | Left | Backlog | Overflow | Node
)
Event = ChannelEvent | Progress | Trial | Ready | Network | Output | Notice | Lost | KeptState
Emit = Callable[[Event], None]
