"""The edge of an engine: what it reports of one trial becomes events, and in the end a `Trial`."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from emu.results import events
from emu.results.trial import Reason, Trial
from emu.scenario.settings import Scenario


@dataclass(slots=True)
class _Active:
    arrived: int
    started: int
    sends: int = 0


class Recorder:
    """Unless it is `detailed`, it emits only the adversary's jams and the `Trial`."""

    def __init__(self, scenario: Scenario, trial: int, emit: events.Emit, detailed: bool) -> None:
        self._scenario, self._trial, self._emit, self._detailed = scenario, trial, emit, detailed
        self._waiting: deque[tuple[int, int]] = (
            deque()
        )  # the slot of an arrival, and the packet after its last
        self._active: dict[int, _Active] = {}
        self._activated = self._started = self._collisions = self._delivered = self._dropped = 0
        self._sends = self._delays = self._slot = self._dropped_waiting = self._unfinished_waiting = 0
        self._latency: int | None = None
        self._winner: int | None = None

    def activate(self, slot: int, count: int, at_ns: int) -> None:
        self._activated += count
        self._waiting.append((slot, self._activated))
        if self._detailed:
            self._emit(events.Activation(self._trial, slot, count, at_ns))

    def jam(self, slot: int, count: int) -> None:
        self._emit(events.Jam(self._trial, slot, count))

    def start(self, slot: int, count: int) -> None:
        for packet in range(self._started, self._started + count):
            arrived, past = self._waiting[0]
            self._active[packet] = _Active(arrived, slot)
            if packet + 1 == past:
                self._waiting.popleft()
        self._started += count
        if self._detailed:
            self._emit(events.Start(self._trial, slot, count))

    def noise(self, slots: Sequence[int]) -> None:
        if self._detailed:
            self._emit(events.Noise(self._trial, tuple(slots)))

    def collision(self, slot: int, senders: Sequence[int], at_ns: int, jammed: bool) -> None:
        self._collisions += 1
        self._count_sends(slot, senders)
        if self._detailed:
            self._emit(events.Collision(self._trial, slot, tuple(senders), at_ns, jammed))

    def success(self, slot: int, senders: Sequence[int], at_ns: int) -> None:
        [packet] = senders
        if self._active:
            arrived = self._active[packet].arrived
        else:
            arrived = next(arrived for arrived, past in self._waiting if packet < past)
        self._delivered += 1
        self._delays += slot - arrived + 1
        self._latency, self._winner = slot, packet if self._winner is None else self._winner
        self._count_sends(slot, senders)
        if self._detailed:
            self._emit(events.Success(self._trial, slot, packet, at_ns))

    def release(self, hold_ns: int) -> None:
        if self._detailed:
            self._emit(events.Release(self._trial, self._slot, hold_ns))

    def leave(self, slot: int, packet: int, fate: events.Fate, listens: int) -> None:
        was = self._active.pop(packet)
        if fate != "delivered":
            if fate == "dropped":
                self._dropped += 1
                self._dropped_waiting += slot - was.arrived + 1
            else:
                self._unfinished_waiting += slot - was.arrived + 1
        if self._detailed:
            self._emit(
                events.Packet(self._trial, packet, was.arrived, was.started, slot, fate, was.sends, listens)
            )

    def progress(self, slot: int) -> None:
        self._emit(events.Progress(self._trial, slot))

    def end(
        self,
        reason: Reason | None,
        *,
        slots: int,
        jams: int,
        listens: int,
        woken: int,
        wall_seconds: float,
        stall_seconds: float = 0.0,
        faithful: bool = True,
    ) -> None:
        """`reason` is None if the trial ended as planned."""
        scenario, delivered = self._scenario, self._delivered
        waiting = unfinished_waiting = None
        if scenario.until != "first":
            unfinished_waiting = self._unfinished_waiting + self._close_backlog(slots)
            waiting = self._delays + self._dropped_waiting + unfinished_waiting
        reason = reason or (None if delivered else "none-delivered")
        collision_cost = self._collisions * scenario.cost
        time = slots + collision_cost + delivered * scenario.success_cost
        trial = Trial(
            trial=self._trial,
            outcome="no-success" if reason else "success",
            reason=reason,
            latency=self._latency,
            collisions=self._collisions,
            collision_cost=collision_cost,
            activated=self._activated,
            woken=woken,
            winner=self._winner,
            faithful=faithful,
            wall_seconds=wall_seconds,
            stall_seconds=stall_seconds,
            slots=slots,
            delivered=delivered,
            dropped=self._dropped,
            sends=self._sends,
            listens=listens,
            jams=jams,
            throughput=delivered * (1 + scenario.success_cost) / time if delivered else 0.0,
            delay=self._delays / delivered if delivered else None,
            waiting=waiting,
            unfinished_waiting=unfinished_waiting,
        )
        self._emit(trial)

    def _close_backlog(self, slots: int) -> int:
        """Report the packets that never got a node, and return the slots that they waited in all."""
        packet, waiting = self._started, 0
        for arrived, past in self._waiting:
            waiting += (past - packet) * (slots - arrived + 1)
            if self._detailed:
                self._emit(events.Backlog(self._trial, packet, past - packet, arrived))
            packet = past
        return waiting

    def _count_sends(self, slot: int, senders: Sequence[int]) -> None:
        self._slot = slot
        self._sends += len(senders)
        for packet in senders if self._active else ():
            self._active[packet].sends += 1
