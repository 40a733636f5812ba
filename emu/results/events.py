"""What happens in a run, as one stream of small frozen classes. Both engines give the same stream.

A trial's events come in the order of its slots, and its `Trial` is the last. Within a slot the order is
`Activation`, `Jam`, `Start`, `Noise`, the outcome, its `Release`, and each `Packet` that leaves.
`at_ns` counts from the start of the trial, and is 0 in a simulation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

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


@dataclass(frozen=True, slots=True)
class Jam:
    """The adversary jams `count` slots from this one."""

    trial: int
    slot: int
    count: int


@dataclass(frozen=True, slots=True)
class Start:
    """The next `count` packets get a node, and have age 1. A wakeup has none: its packets never wait."""

    trial: int
    slot: int
    count: int


@dataclass(frozen=True, slots=True)
class Noise:
    """Slots that `--jam` has jammed. How they are split over events means nothing."""

    trial: int
    slots: Sequence[int]


@dataclass(frozen=True, slots=True)
class Collision:
    trial: int
    slot: int
    senders: Sequence[int]  # ascending; a jammed slot may have only one
    at_ns: int
    jammed: bool = False


@dataclass(frozen=True, slots=True)
class Success:
    trial: int
    slot: int
    packet: int
    at_ns: int


@dataclass(frozen=True, slots=True)
class Release:
    """The hold after the last outcome is over. A simulation has none."""

    trial: int
    slot: int
    hold_ns: int


@dataclass(frozen=True, slots=True)
class Packet:
    """A packet has left after slot `left`, or the trial has ended. A wakeup has none of these."""

    trial: int
    packet: int
    arrived: int
    started: int
    left: int
    fate: Fate
    sends: int
    listens: int


@dataclass(frozen=True, slots=True)
class Backlog:
    """At the end of a trial: `count` packets from number `packet` on, which never got a node."""

    trial: int
    packet: int
    count: int
    arrived: int


@dataclass(frozen=True, slots=True)
class Progress:
    """A few times a second: the last slot that is over."""

    trial: int
    slot: int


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


ChannelEvent = Activation | Jam | Start | Noise | Collision | Success | Release | Packet | Backlog
Event = ChannelEvent | Progress | Trial | Ready | Network | Output | Notice | Lost | KeptState
Emit = Callable[[Event], None]
