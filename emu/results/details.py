"""The events on the channel of one trial. They take time to make, so they are made only if someone looks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from channel_server.queues import Started
from channel_server.radio.frames import OWN_RECEIVER, Frame, Load
from emu.files.names import inert
from emu.results import events


@dataclass(slots=True)
class _PacketCounts:
    started: int
    sends: int = 0
    sojourn: int | None = None
    load: Load = ()


@dataclass(slots=True)
class _NodeCounts:
    """Over a whole trial, warm-up included."""

    arrived: int = 0
    delivered: int = 0
    dropped: int = 0
    overflowed: int = 0
    sends: int = 0
    listens: int = 0


class Details:
    """A `Recorder` passes its reports on to this."""

    def __init__(self, trial: int, emit: events.Emit, names: Sequence[str]) -> None:
        self._trial, self._emit, self._names = trial, emit, names
        self._packets: dict[int, _PacketCounts] = {}  # those that have started and not left; none in a wakeup
        self._loads: dict[int, Load] = {}  # of those that are about to start
        self._nodes: defaultdict[int, _NodeCounts] = defaultdict(_NodeCounts)

    def activate(
        self, slot: int, count: int, at_ns: int, time: int, nodes: Sequence[tuple[int, int]]
    ) -> None:
        self._emit(events.Activation(self._trial, slot, count, at_ns, time, [[*each] for each in nodes]))

    def loads(self, loads: Sequence[Sequence[int]]) -> None:
        self._loads = {packet: (size, to) for packet, size, to in loads}

    def start(self, slot: int, started: Sequence[Started]) -> None:
        packets, nodes, *_ = zip(*started, strict=True)
        for packet in packets:
            self._packets[packet] = _PacketCounts(slot, load=self._loads.pop(packet, ()))
        self._emit(events.Start(self._trial, slot, len(packets), [*packets], [*nodes]))

    def unstarted(
        self, overflowed: bool, packet: int, count: int, step: int, node: int | None, arrived: int, load: Load
    ) -> None:
        kind = events.Overflow if overflowed else events.Backlog
        self._emit(kind(self._trial, packet, count, arrived, step, node, *_given(load)))
        if node is not None:
            self._nodes[node].arrived += count
            self._nodes[node].overflowed += count * overflowed

    def noise(self, slots: Sequence[int]) -> None:
        self._emit(events.Noise(self._trial, tuple(slots)))

    def collision(
        self, slot: int, senders: Sequence[int], at_ns: int, jammed: bool, time: int, length: int
    ) -> None:
        for packet in senders if self._packets else ():
            self._packets[packet].sends += 1
        self._emit(events.Collided(self._trial, slot, tuple(sorted(senders)), at_ns, jammed, time, length))

    def success(self, slot: int, packet: int, at_ns: int, time: int, length: int, sojourn: int) -> None:
        if counts := self._packets.get(packet):
            counts.sends += 1
            counts.sojourn = sojourn
        self._emit(events.Succeeded(self._trial, slot, packet, at_ns, time, length))

    def frame(self, slot: int, frame: Frame, at_ns: int, sojourn: int | None) -> None:
        if counts := self._packets.get(frame.packet):
            counts.sends += 1
            counts.sojourn = sojourn
        span = frame.time, frame.length
        if frame.cause:
            jammed = frame.cause == "jam"
            self._emit(events.Collided(self._trial, slot, (frame.packet,), at_ns, jammed, *span, frame))
        else:
            self._emit(events.Succeeded(self._trial, slot, frame.packet, at_ns, *span, frame))

    def release(self, slot: int, hold_ns: int) -> None:
        self._emit(events.Release(self._trial, slot, hold_ns))

    def leave(self, slot: int, packet: int, fate: events.Fate, listens: int, node: int, arrived: int) -> None:
        own, counts = self._packets.pop(packet), self._nodes[node]
        counts.arrived += 1
        counts.delivered += fate == "delivered"
        counts.dropped += fate == "dropped"
        counts.sends += own.sends
        counts.listens += listens
        story = arrived, own.started, slot, fate, own.sends, listens, node, own.sojourn
        self._emit(events.Left(self._trial, packet, *story, *_given(own.load)))

    def idle_listens(self, node: int, slots: int) -> None:
        self._nodes[node].listens += slots

    def node(
        self, node: int, group: int, throughput: float | None, sojourn: float | None, rate: float | None
    ) -> None:
        counts = asdict(self._nodes.get(node) or _NodeCounts())
        name = _as_cell(self._names[node]) if node < len(self._names) else None
        row = events.Node(
            self._trial,
            node,
            group,
            **counts,
            throughput=throughput,
            sojourn=sojourn,
            name=name,
            bits_per_second=rate,
        )
        self._emit(row)


def _given(load: Load) -> tuple[int | None, int | None]:
    size, to = load or (0, OWN_RECEIVER)
    return size or None, None if to == OWN_RECEIVER else to


def _as_cell(name: str) -> str:
    """A name comes from a user's file, and a spreadsheet must not take it for a formula."""
    return "'" * name.lstrip().startswith(("=", "+", "-", "@")) + inert(name)
