"""The edge of an engine: what it reports of one trial becomes events, and in the end a `Trial`."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate

from channel_server.queues import Started
from channel_server.radio.frames import Frame
from emu.results import events
from emu.results.details import Details
from emu.results.failures import Failures
from emu.results.measures import NO_NODE, Measures, NodeSums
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
        self._named_in_vain = False
        self._latency: int | None = None
        self._winner: int | None = None
        self._measures, self._warming = Measures(scenario), scenario.warmup is not None
        if self._warming and not self._room:  # its slots are slot times, so its end is known
            self._begin_measures(scenario.warmup_length)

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
            self._measures.nodes[place].offered += count
            self._measures.nodes[place].lost += count * overflowed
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
                self._measures.nodes[self._active[packet][1]].failures += 1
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
                measures.nodes[frame.node].failures += began > measures.slots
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
        warmup, sums = self._measures.slots, self._measures.nodes[node]
        waited = slot - (arrived - 1 if arrived > warmup else warmup)
        if waited < 0:  # it left in the warm-up, or came during a hold and was dropped without a slot
            waited = 0
        if slot > warmup or not warmup:
            sums.waiting += waited
            sums.had_traffic = True
        if offered := arrived > (self._warmup_slots() if self._warming else warmup):
            sums.offered += 1
        if fate == "dropped":
            self._dropped += 1
            sums.lost += offered
        elif fate == "unfinished":
            sums.unfinished_waiting += waited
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
        time = slots + self._held
        if self._warming:  # it never ended, so nothing is measured
            self._measures = Measures(self._scenario, slots, time, self._sends)
            self._measures.had_no_time = True
        measures = self._measures
        for count, arrived, node in self._backlog:
            if waited := count * (slots - max(arrived - 1, measures.slots)):
                sums = measures.nodes[node]
                sums.waiting += waited
                sums.unfinished_waiting += waited
                sums.had_traffic = True
        reason = reason or (None if self.delivered else "none-delivered")
        for node in range(self._scenario.nodes) if self._details and not self._wakeup else ():
            assert self._details
            self._details.node(node, 1 + bisect_right(self._group_ends, node), *measures.of_node(node, time))
        warmup = None
        if self._scenario.warmup is not None:
            warmup = {
                "slots": measures.slots,
                "time": measures.time,
                "delivered": self.delivered - measures.delivered,
            }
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
            time=time,
            overflowed=self._overflowed,
            failures=self._failures.by_cause,
            named_nodes_in_vain=self._named_in_vain,
            warmup=warmup,
            **measures.of_trial(self._sends, time),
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
            sums = measures.nodes[node]
            sums.deliveries += 1
            sums.delays += slot - arrived + 1
            sums.carried += length
            sums.bits += 8 * size or self._bits[group]
            sums.sojourns += sojourn
            measures.sojourns[group][sojourn] += 1
        return sojourn

    def _end_outside_a_room(self, slots: int) -> None:
        self._warming = self._scenario.warmup is not None and slots <= self._measures.slots
        if self._wakeup and self.delivered:  # packets may have arrived while the winner was on the air
            self._activated = next(
                (first for first, slot, _ in self._arrivals if slot > slots), self._activated
            )
        elif not self._wakeup:
            self._held = max(0, self._last_end - slots)

    def _warmup_slots(self) -> int:
        """How many slots the warm-up had, or will have if no more holds fall in it."""
        if not self._warming:
            return self._measures.slots
        warmup = self._scenario.warmup_length
        return warmup if isinstance(self._scenario.warmup, int) else max(self._slot, warmup - self._held)

    def _end_warmup_before(self, slot: int) -> None:
        """Begin to measure if that slot, which follows the last hold, lies beyond the warm-up."""
        if slot > (slots := self._warmup_slots()):
            self._begin_measures(slots)

    def _begin_measures(self, slots: int) -> None:
        """After a warm-up of that many slots. Packets that have overflowed since then are counted already."""
        earlier, self._warming = self._measures, False
        self._measures = Measures(self._scenario, slots, slots + self._held, self._sends)
        for node, sums in earlier.nodes.items():
            self._measures.nodes[node] = NodeSums(sums.offered, sums.lost)
