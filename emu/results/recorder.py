"""The edge of an engine: what it reports of one trial becomes events, and in the end a `Trial`."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any

from channel_server.queues import Started
from channel_server.radio.frames import Frame
from emu.results import events
from emu.results.details import Details
from emu.results.failures import Failures
from emu.results.measures import NO_NODE, SOJOURNS, SOJOURNS_IN_SECONDS, Measures, total
from emu.results.trial import Reason, Trial
from emu.scenario.settings import Scenario

Detailed = Callable[[], bool]  # whether anyone still looks at the events on the channel


class Recorder:
    """From when it is no longer `detailed`, it emits only the adversary's jams, progress and the `Trial`."""

    def __init__(
        self, scenario: Scenario, trial: int, emit: events.Emit, detailed: Detailed, names: Sequence[str] = ()
    ) -> None:
        """`names` are those of the first nodes."""
        self._scenario, self._trial, self._emit, self._detailed = scenario, trial, emit, detailed
        self._details = Details(trial, emit, names) if detailed() else None
        self._link = scenario.timing
        self._bits = [link.bits if link else 0 for link in scenario.links]  # by group
        self._room, self._failures = scenario.radio.room, Failures(scenario.radio)
        self._wakeup = scenario.until == "first"
        self._arrivals: list[tuple[int, int, int]] = []  # of a wakeup: the first packet, the slot, the time
        self._active: dict[int, Started] = {}  # by packet
        self._group_ends = [*accumulate(group.nodes for group in scenario.group or ())]
        self._activated = self.delivered = self._dropped = self._overflowed = 0
        self._sends = self._slot = self._held = 0
        self._carried = self._last_end = 0
        self._backlog: list[tuple[int, int, int]] = []  # packets that never started: count, slot and node
        # By node: the packets that arrived after the warm-up, and those of them that were lost.
        self._offered: defaultdict[int, int] = defaultdict(int)
        self._lost: defaultdict[int, int] = defaultdict(int)
        self._named_in_vain = False
        self._latency: int | None = None
        self._winner: int | None = None
        self._measures, self._warming = Measures(), scenario.warmup is not None
        if self._warming and not self._room:  # its slots are slot times, so its end is known
            self._measures, self._warming = Measures(scenario.warmup_length, scenario.warmup_length), False

    def activate(
        self, slot: int, count: int, at_ns: int, time: int, nodes: Sequence[tuple[int, int]]
    ) -> None:
        if self._wakeup:
            self._arrivals.append((self._activated, slot, time))
        self._activated += count
        if self._details:
            self._details.activate(slot, count, at_ns, time, nodes)

    def named_in_vain(self) -> None:
        """Note that the adversary named nodes, which the shared queue ignores. Call it before `end`."""
        self._named_in_vain = True

    def jam(self, slot: int, count: int) -> None:
        self._emit(events.Jam(self._trial, slot, count))

    def loads(self, loads: Sequence[Sequence[int]]) -> None:
        """Packets that are about to start, each with a size and a receiver."""
        if self._details:
            self._details.loads(loads)

    def start(self, slot: int, count: int, started: Sequence[Started]) -> None:
        for each in started:
            self._active[each[0]] = each
        if self._details:
            self._details.start(slot, started)

    def unstarted(
        self, fate: str, packet: int, count: int, step: int, node: int | None, arrived: int, *load: int
    ) -> None:
        """Every `step`-th packet from that one has "overflowed", or is still "waiting" at the end."""
        place = NO_NODE if node is None else node
        if overflowed := fate == "overflowed":
            self._overflowed += count
        else:
            self._backlog.append((count, arrived, place))
        if arrived > self._warmup_slots():
            self._offered[place] += count
            self._lost[place] += count * overflowed
        if self._details:
            self._details.unstarted(overflowed, packet, count, step, node, arrived, load)

    def noise(self, slots: Sequence[int]) -> None:
        if self._details:
            self._details.noise(slots)

    def collision(self, slot: int, senders: Sequence[int], at_ns: int, jammed: bool, hold: int) -> None:
        if self._warming:
            self._end_warmup_before(slot)
        self._slot = slot
        self._sends += len(senders)
        self._failures.add_slot(len(senders), jammed, hold)
        if self._group_ends:
            for packet in senders:
                self._measures.failures[self._active[packet][1]] += 1
        if self._details:
            self._details.collision(slot, senders, at_ns, jammed, slot - 1 + self._held, 1 + hold)
        self._held += hold

    def success(self, slot: int, senders: Sequence[int], at_ns: int, hold: int) -> None:
        if self._warming:
            self._end_warmup_before(slot)
        self._slot, time = slot, slot - 1 + self._held
        self._sends += 1
        self._held += hold
        sojourn = self._deliver(senders[0], slot, time, 1 + hold, 0)
        if self._details:
            self._details.success(slot, senders[0], at_ns, time, 1 + hold, sojourn)

    def frames(self, slot: int, frames: Sequence[Frame], at_ns: int, hold: int) -> None:
        """They have left the air as that slot closed. Only in a room is there a `hold` for the whole run."""
        if self._warming:
            self._end_warmup_before(slot)
        self._slot = slot
        self._sends += len(frames)
        measures = self._measures
        for frame in frames:
            began, sojourn = frame.time + 1 - self._held, None
            if frame.time + frame.length > self._last_end:
                self._last_end = frame.time + frame.length
            if began <= measures.slots:  # outside a room, a frame of the warm-up may leave the air after it
                measures.sends += 1
            if not frame.cause:
                length = 1 if self._wakeup else frame.length
                sojourn = self._deliver(frame.packet, began, frame.time, length, frame.size)
            else:
                self._failures.add(frame)
                measures.failures[frame.node] += began > measures.slots
            if self._details:
                self._details.frame(began, frame, at_ns, sojourn)
        self._held += hold

    def release(self, hold_ns: int) -> None:
        if self._details:
            self._details.release(self._slot, hold_ns)

    def leave(self, slot: int, packet: int, fate: events.Fate, listens: int) -> None:
        _, node, arrived, _ = self._active.pop(packet)
        if self._warming and slot > self._slot:
            self._end_warmup_before(slot)
        measures = self._measures
        waited = slot - max(arrived - 1, measures.slots)
        if slot > measures.slots or not measures.slots:
            measures.waiting[node] += waited
        if offered := arrived > (self._warmup_slots() if self._warming else measures.slots):
            self._offered[node] += 1
        if fate == "dropped":
            self._dropped += 1
            self._lost[node] += offered
        elif fate == "unfinished":
            measures.unfinished_waiting[node] += waited
        if self._details:
            self._details.leave(slot, packet, fate, listens, node, arrived)

    def idle_listens(self, node: int, slots: int) -> None:
        if self._details:
            self._details.idle_listens(node, slots)

    def progress(self, slot: int) -> None:
        if not self._detailed():
            self._details = None
        fates = self.delivered, self._dropped, self._overflowed
        times = self._failures.cost, self._carried, slot + self._held
        counts = events.Counts(self._activated, len(self._active), *fates, self._failures.slots, *times)
        self._emit(events.Progress(self._trial, slot, counts))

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
        if not self._room:
            self._end_outside_a_room(slots)
        elif self._warming and slots > self._slot:
            self._end_warmup_before(slots)
        if self._warming:  # it never ended, so nothing is measured
            self._measures = Measures(slots, slots + self._held, self._sends)
            self._offered.clear()
        for count, arrived, node in self._backlog:
            if waited := count * (slots - max(arrived - 1, self._measures.slots)):
                self._measures.waiting[node] += waited
                self._measures.unfinished_waiting[node] += waited
        reason = reason or (None if self.delivered else "none-delivered")
        if self._details and not self._wakeup:
            self._report_nodes(self._details, slots)
        trial = Trial(
            trial=self._trial,
            outcome="no-success" if reason else "success",
            reason=reason,
            latency=self._latency,
            collisions=self._failures.slots,
            collision_cost=self._failures.cost,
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
            failures=self._failures.by_cause,
            named_nodes_in_vain=self._named_in_vain,
            **self._measured(slots),
        )
        self._emit(trial)

    def _deliver(self, packet: int, slot: int, time: int, length: int, size: int) -> int:
        """Count a frame that began in that slot and got through. Return its packet's sojourn."""
        if self._wakeup:
            node, (_, arrived, since) = (
                packet,
                self._arrivals[bisect_right(self._arrivals, (packet + 1,)) - 1],
            )
        else:
            _, node, arrived, since = self._active[packet]
        if self._latency is None:
            self._winner, self._latency = packet, slot
        elif slot > self._latency:
            self._latency = slot
        self.delivered += 1
        self._carried += length
        measures, sojourn, group = self._measures, time + length - since, bisect_right(self._group_ends, node)
        if slot > measures.slots:
            measures.delays[node] += slot - arrived + 1
            measures.deliveries[node] += 1
            measures.carried[node] += length
            measures.bits[node] += 8 * size or self._bits[group]
            measures.sojourns[group][sojourn] += 1
            if self._details:
                measures.node_sojourns[node] += sojourn
        return sojourn

    def _end_outside_a_room(self, slots: int) -> None:
        self._warming = self._scenario.warmup is not None and slots <= self._measures.slots
        if self._wakeup:  # packets may have arrived while the winner was on the air
            self._activated = next(
                (first for first, slot, _ in self._arrivals if slot > slots), self._activated
            )
        else:
            self._held = max(0, self._last_end - slots)

    def _measured(self, slots: int) -> dict[str, Any]:
        scenario, measures, groups = self._scenario, self._measures, range(len(self._group_ends))
        found = self._of_nodes(None, groups or [0], self._sends - measures.sends, slots)
        if not self._wakeup:
            found["fairness"] = measures.fairness(scenario.nodes)
            found["nodes_with_traffic"] = measures.nodes_with_traffic
            found["fairness_with_traffic"] = measures.fairness(found["nodes_with_traffic"])
        if scenario.warmup is not None:
            found["warmup"] = {"slots": measures.slots, "time": measures.time}
            found["warmup"]["delivered"] = self.delivered - measures.delivered
        if groups:
            found["groups"] = []
            for group, ends in enumerate(pairwise([0, *self._group_ends])):
                nodes = range(*ends)
                sends = total(measures.deliveries, nodes) + total(measures.failures, nodes)
                found["groups"].append(self._of_nodes(nodes, [group], sends, slots))
        return found

    def _of_nodes(self, nodes: range | None, groups: Sequence[int], sends: int, slots: int) -> dict[str, Any]:
        """The measures that a group has in common with the whole network, for which `nodes` is None."""
        measures, link = self._measures, self._link
        delivered, offered = total(measures.deliveries, nodes), total(self._offered, nodes)
        found: dict[str, Any] = {
            "throughput": self._share(total(measures.carried, nodes), slots),
            **measures.sojourn(groups),
            "bits_per_second": self._rate(total(measures.bits, nodes), slots),
            "collision_probability": 1 - delivered / sends if sends else None,
            "loss": total(self._lost, nodes) / offered if offered else None,
            "delay": total(measures.delays, nodes) / delivered if delivered else None,
            "measured_arrivals": None if self._wakeup else offered,
            "measured_deliveries": delivered,
            "measured_sends": sends,
        }
        for key, in_seconds in zip(SOJOURNS, SOJOURNS_IN_SECONDS, strict=True):
            found[in_seconds] = link.seconds(found[key]) if link and delivered else None
        if not self._wakeup:
            found["waiting"] = total(measures.waiting, nodes)
            found["unfinished_waiting"] = total(measures.unfinished_waiting, nodes)
        return found

    def _rate(self, bits: int, slots: int) -> float | None:
        """So many bits, for each second of the measured time."""
        time = slots + self._held - self._measures.time
        return bits / self._link.seconds(time) if self._link and time and not self._wakeup else None

    def _share(self, carried: int, slots: int) -> float | None:
        """So many slot times, as a part of the measured time."""
        time = slots + self._held - self._measures.time
        if not time:
            return None if self._warming else 0.0
        return carried / time

    def _report_nodes(self, details: Details, slots: int) -> None:
        for node in range(self._scenario.nodes):
            delivered = self._measures.deliveries.get(node, 0)
            sojourn = self._measures.node_sojourns[node] / delivered if delivered else None
            group = 1 + bisect_right(self._group_ends, node)
            throughput = self._share(self._measures.carried.get(node, 0), slots)
            details.node(
                node, group, throughput, sojourn, self._rate(self._measures.bits.get(node, 0), slots)
            )

    def _warmup_slots(self) -> int:
        """How many slots the warm-up had, or will have if no more holds fall in it."""
        if not self._warming:
            return self._measures.slots
        warmup = self._scenario.warmup_length
        return warmup if isinstance(self._scenario.warmup, int) else max(self._slot, warmup - self._held)

    def _end_warmup_before(self, slot: int) -> None:
        """Begin to measure if that slot, which follows the last hold, lies beyond the warm-up."""
        if slot > (slots := self._warmup_slots()):
            self._measures, self._warming = Measures(slots, slots + self._held, self._sends), False
