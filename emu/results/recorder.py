"""The edge of an engine: what it reports of one trial becomes events, and in the end a `Trial`."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import accumulate
from typing import Any

from emu.results import events
from emu.results.measures import Measures, NodeCounts
from emu.results.trial import Reason, Trial
from emu.scenario.settings import Scenario


@dataclass(slots=True)
class _Active:
    node: int
    arrived: int
    time: int
    started: int
    sends: int = 0
    sojourn: int | None = None


class Recorder:
    """Unless it is `detailed`, it emits only the adversary's jams and the `Trial`."""

    def __init__(self, scenario: Scenario, trial: int, emit: events.Emit, detailed: bool) -> None:
        self._scenario, self._trial, self._emit, self._detailed = scenario, trial, emit, detailed
        self._wakeup = scenario.until == "first"
        self._arrivals: list[tuple[int, int, int]] = []  # of a wakeup: the first packet, the slot, the time
        self._active: dict[int, _Active] = {}
        self._nodes: defaultdict[int, NodeCounts] = defaultdict(NodeCounts)  # only if it is detailed
        self._group_ends = [*accumulate(group.nodes for group in scenario.group or ())]
        self._activated = self._collisions = self.delivered = self._dropped = self._overflowed = 0
        self._sends = self._slot = self._held = self._unfinished_waiting = 0
        self._backlog: list[tuple[int, int]] = []  # packets that never started: how many, and their slot
        self._latency: int | None = None
        self._winner: int | None = None
        self._measures, self._warming = Measures(), scenario.warmup is not None

    def activate(
        self, slot: int, count: int, at_ns: int, time: int, nodes: Sequence[tuple[int, int]]
    ) -> None:
        if self._wakeup:
            self._arrivals.append((self._activated, slot, time))
        self._activated += count
        if self._detailed:
            self._emit(events.Activation(self._trial, slot, count, at_ns, time, [[*each] for each in nodes]))

    def jam(self, slot: int, count: int) -> None:
        self._emit(events.Jam(self._trial, slot, count))

    def start(self, slot: int, count: int, started: Sequence[tuple[int, int, int, int]]) -> None:
        """Each of `started` has the fields of `channel_server.queues.Started`."""
        for packet, node, arrived, time in started:
            self._active[packet] = _Active(node, arrived, time, slot)
        if self._detailed:
            packets, nodes, *_ = zip(*started, strict=True)
            self._emit(events.Start(self._trial, slot, count, [*packets], [*nodes]))

    def unstarted(
        self, fate: str, packet: int, count: int, step: int, node: int | None, arrived: int
    ) -> None:
        """Every `step`-th packet from that one has "overflowed", or is still "waiting" at the end."""
        overflowed = count if fate == "overflowed" else 0
        self._overflowed += overflowed
        if not overflowed:
            self._backlog.append((count, arrived))
        if self._detailed:
            kind = events.Overflow if overflowed else events.Backlog
            self._emit(kind(self._trial, packet, count, arrived, step, node))
            if node is not None:
                self._nodes[node].arrived += count
                self._nodes[node].overflowed += overflowed

    def noise(self, slots: Sequence[int]) -> None:
        if self._detailed:
            self._emit(events.Noise(self._trial, tuple(slots)))

    def collision(self, slot: int, senders: Sequence[int], at_ns: int, jammed: bool) -> None:
        self._count_sends(slot, senders)
        self._collisions += 1
        self._held += self._scenario.cost
        if self._detailed:
            self._emit(events.Collision(self._trial, slot, tuple(senders), at_ns, jammed))

    def success(self, slot: int, senders: Sequence[int], at_ns: int) -> None:
        self._count_sends(slot, senders)
        [packet], measures = senders, self._measures
        if self._wakeup:
            _, arrived, time = self._arrivals[bisect_right(self._arrivals, (packet + 1,)) - 1]
            was = _Active(packet, arrived, time, arrived)
        else:
            was = self._active[packet]
        self.delivered += 1
        self._held += self._scenario.success_cost
        self._latency, self._winner = slot, packet if self._winner is None else self._winner
        was.sojourn = sojourn = slot + self._held - was.time
        measures.delivered += 1
        measures.delays += slot - was.arrived + 1
        measures.deliveries[was.node] += 1
        measures.node_sojourns[was.node] += sojourn
        measures.sojourns[bisect_right(self._group_ends, was.node)][sojourn] += 1
        if self._detailed:
            self._emit(events.Success(self._trial, slot, packet, at_ns))

    def release(self, hold_ns: int) -> None:
        if self._detailed:
            self._emit(events.Release(self._trial, self._slot, hold_ns))

    def leave(self, slot: int, packet: int, fate: events.Fate, listens: int) -> None:
        was = self._active.pop(packet)
        if self._warming and slot > self._slot:
            self._end_warmup_before(slot)
        waited = slot - max(was.arrived - 1, self._measures.slots)
        self._measures.waiting += waited
        if fate != "delivered":
            self._dropped += fate == "dropped"
            self._unfinished_waiting += waited * (fate == "unfinished")
        if self._detailed:
            counts = self._nodes[was.node]
            counts.arrived += 1
            counts.delivered += fate == "delivered"
            counts.dropped += fate == "dropped"
            counts.sends += was.sends
            counts.listens += listens
            story = was.arrived, was.started, slot, fate, was.sends, listens, was.node, was.sojourn
            self._emit(events.Packet(self._trial, packet, *story))

    def idle_listens(self, node: int, slots: int) -> None:
        self._nodes[node].listens += slots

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
        if self._warming and slots > self._slot:
            self._end_warmup_before(slots)
        if self._warming:  # it never ended, so nothing is measured
            self._measures, self._unfinished_waiting = Measures(slots, slots + self._held), 0
        reason = reason or (None if self.delivered else "none-delivered")
        if self._detailed and not self._wakeup:
            self._report_nodes(slots)
        trial = Trial(
            trial=self._trial,
            outcome="no-success" if reason else "success",
            reason=reason,
            latency=self._latency,
            collisions=self._collisions,
            collision_cost=self._collisions * self._scenario.cost,
            activated=self._activated,
            woken=woken,
            winner=self._winner,
            faithful=faithful,
            wall_seconds=wall_seconds,
            stall_seconds=stall_seconds,
            slots=slots,
            delivered=self.delivered,
            dropped=self._dropped,
            sends=self._sends,
            listens=listens,
            jams=jams,
            time=slots + self._held,
            overflowed=self._overflowed,
            **self._measured(slots),
        )
        self._emit(trial)

    def _measured(self, slots: int) -> dict[str, Any]:
        scenario, measures, groups = self._scenario, self._measures, range(len(self._group_ends))
        found: dict[str, Any] = {
            "throughput": self._share(measures.delivered, slots),
            "delay": measures.delays / measures.delivered if measures.delivered else None,
            "collision_probability": 1 - measures.delivered / measures.sends if measures.sends else None,
            **measures.sojourn(groups or [0]),
        }
        if (link := scenario.timing) and (time := slots + self._held - measures.time) and not self._wakeup:
            found["bits_per_second"] = measures.delivered * link.bits / link.seconds(time)
        if not self._wakeup:
            backlog = sum(
                count * (slots - max(arrived - 1, measures.slots)) for count, arrived in self._backlog
            )
            found["waiting"] = measures.waiting + backlog
            found["unfinished_waiting"] = self._unfinished_waiting + backlog
            found["fairness"] = measures.fairness(scenario.nodes)
        if scenario.warmup is not None:
            found["warmup"] = {"slots": measures.slots, "time": measures.time}
            found["warmup"]["delivered"] = self.delivered - measures.delivered
        if groups:
            delivered = [sum(measures.sojourns[group].values()) for group in groups]
            found["groups"] = [
                {"throughput": self._share(delivered[group], slots), **measures.sojourn([group])}
                for group in groups
            ]
        return found

    def _share(self, deliveries: int, slots: int) -> float | None:
        """The part of the measured time that so many successes took."""
        time = slots + self._held - self._measures.time
        if not time:
            return None if self._warming else 0.0
        return deliveries * (1 + self._scenario.success_cost) / time

    def _report_nodes(self, slots: int) -> None:
        for node in range(self._scenario.nodes):
            counts, delivered = self._nodes.get(node) or NodeCounts(), self._measures.deliveries.get(node, 0)
            row: dict[str, Any] = {
                "group": 1 + bisect_right(self._group_ends, node),
                "throughput": self._share(delivered, slots),
                "sojourn": self._measures.node_sojourns[node] / delivered if delivered else None,
            }
            self._emit(events.Node(self._trial, node, **asdict(counts) | row))

    def _count_sends(self, slot: int, senders: Sequence[int]) -> None:
        if self._warming:
            self._end_warmup_before(slot)
        self._slot = slot
        self._sends += len(senders)
        self._measures.sends += len(senders)
        for packet in senders if self._detailed and self._active else ():
            self._active[packet].sends += 1

    def _end_warmup_before(self, slot: int) -> None:
        """Begin to measure if that slot, which follows the last hold, lies beyond the warm-up."""
        warmup = self._scenario.warmup_length
        slots = warmup if isinstance(self._scenario.warmup, int) else max(self._slot, warmup - self._held)
        if slot > slots:
            self._measures, self._warming = Measures(slots, slots + self._held), False
