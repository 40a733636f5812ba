"""What a trial tells its controller. Each report is a message on the stream: its kind, then its fields.

During a hold the channel is already preparing the next slot. Reports of that wait until the hold is over.
"""

from collections.abc import Iterable, Mapping, Sequence

from channel_server.queues import Started, Waiting
from channel_server.radio.frames import Frame, Load
from channel_server.wire import Message


class Reports:
    def __init__(self, now: int) -> None:
        self.ready: list[Message] = []  # for the caller to empty
        self._started_ns = now
        self._out = self.ready  # during a hold, another list

    def activate(self, slot: int, count: int, time: int, nodes: Sequence[tuple[int, int]], now: int) -> None:
        self._out.append(("activate", slot, count, now - self._started_ns, time, nodes))

    def jam(self, slot: int, count: int) -> None:
        self._out.append(("jam", slot, count))

    def start(self, slot: int, started: Sequence[Started], loads: Mapping[int, Load]) -> None:
        """`loads` is by node. A controller is told of them only if it has given some."""
        if loads:
            self._out.append(
                ("loads", [(packet, *loads[node]) for packet, node, _, _ in started if node in loads])
            )
        self._out.append(("start", slot, len(started), started))

    def unstarted(self, fate: str, lots: Iterable[Waiting]) -> None:
        """Packets that have "overflowed", or are still "waiting" at the end."""
        for packets, node, arrived, _, load in lots:
            self._out.append(
                ("unstarted", fate, packets.start, len(packets), packets.step, node, arrived, *load)
            )

    def noise(self, slots: list[int]) -> None:
        self._out.append(("noise", slots))

    def collision(self, slot: int, senders: list[int], jammed: bool, now: int) -> None:
        self._out.append(("collision", slot, senders, now - self._started_ns, jammed))

    def success(self, slot: int, packet: int, now: int) -> None:
        self._out.append(("success", slot, [packet], now - self._started_ns))

    def frames(self, slot: int, frames: list[Frame], hold: int, now: int) -> None:
        """They have left the air as that slot closed. Only a room has a `hold` for all."""
        self._out.append(("frames", slot, frames, now - self._started_ns, hold))

    def leave(self, slot: int, packet: int, fate: str, listens: int) -> None:
        self._out.append(("leave", slot, packet, fate, listens))

    def idle_listens(self, node: int, slots: int) -> None:
        """At the end: in how many slots a station listened while it had no packet."""
        self._out.append(("idle_listens", node, slots))

    def ask_adversary(self, question: str, slot: int, at_once: bool) -> None:
        (self.ready if at_once else self._out).append((question, slot))

    def hold(self) -> None:
        self._out = []

    def release(self, held_ns: int, now: int) -> None:
        deferred, self._out = self._out, self.ready
        self.ready.append(("release", held_ns))
        for report in deferred:  # an activation takes effect only now
            retimed = report[0] == "activate"
            self.ready.append((*report[:3], now - self._started_ns, *report[4:]) if retimed else report)
