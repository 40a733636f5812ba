"""One trial as the waterfall needs it, in bounded memory however long the trial is.

It has the totals and a coarse overview of the whole trial, the packets that are there now, and the latest
marks.
"""

from bisect import bisect_right
from collections.abc import Callable, Mapping
from itertools import accumulate, islice, repeat
from typing import Any

from channel_server.radio.frames import CAUSES
from emu.results import events
from emu.results.elapsed import Elapsed
from emu.results.trial import Trial
from emu.results.words.formatting import REASONS, rate_unit, show_time
from emu.scenario.settings import Scenario
from emu.web import marks
from emu.web.marks import Marks, Outset
from emu.web.node_rows import NodeRows
from emu.web.queued import InAnyOrder, InOrder

Frame = dict[str, Any]
BINS = 256  # of the overview, at most
MOST_SENDERS = 2000  # that one collision keeps


class Sketch:
    def __init__(self, scenario: Scenario, number: int, most_numbers: int, node_rows: bool = False) -> None:
        self.number, self.marks = number, Marks(most_numbers)
        self.result: Trial | None = None
        self.slot = 0
        self._wakeup, self._link = scenario.until == "first", scenario.timing
        # By its first packet: how many, their arrival, start and node; at the end also sends and listens.
        self._active: dict[int, tuple[int, ...]] = {}
        self._queue = InOrder() if scenario.queue == "shared" else InAnyOrder()
        self._nodes = NodeRows(scenario) if node_rows else None
        self._node_numbers = 2 * scenario.nodes * node_rows
        self._arrived = self._started = self._bits = self._delivered = self._dropped = 0
        self._overflowed = self._sends = self._jams = self._jammed_through = 0
        self._elapsed, self._room = Elapsed(scenario.radio), scenario.radio.room
        self._group_ends = [*accumulate(link.nodes for link in scenario.radio.links)]
        self._link_bits = [link.bits if link else 0 for link in scenario.links]
        self._sojourns = [[0, 0] for _ in scenario.links]  # by group: their sum, and how many
        self._failed = dict.fromkeys(CAUSES, 0)  # frames
        self._bin_slots = 1
        self._bins: dict[int, list[int]] = {}  # collisions, deliveries, and the time held by its end

    @property
    def size(self) -> int:
        """Roughly its memory, in numbers."""
        held = len(self._active) + len(self._queue) + len(self._bins)
        return self.marks.end - self.marks.first + 20 * held + self._node_numbers

    def take(self, event: events.ChannelEvent | events.Progress | Trial) -> None:
        if self.marks.full:
            self.marks.turn_page(Outset(self.slot, self._elapsed.held, self._jammed_through))
        # This runs on the run's own thread, and a table is several times quicker than `match`.
        if taker := TAKERS.get(type(event)):
            taker(self, event)
        if self._nodes:
            self._nodes.take(event)

    def frame(self, offset: int, enough: int, most_rows: int) -> Frame:
        """Its state, with the marks from `offset` on, or from the first that it still has."""
        offset = offset if self.marks.first <= offset <= self.marks.end else self.marks.first
        numbers = self.marks.read(offset, enough)
        stride, result = 1 + len(self._active) // (most_rows + 1), self.result
        time = (result and result.time) or self._elapsed.through(self.slot)
        return {
            "number": self.number,
            "slot": self.slot,
            "first": self.marks.first,
            "outset": self.marks.outset._asdict(),
            "offset": offset,
            "marks": numbers,
            "more": offset + len(numbers) < self.marks.end,
            "active": [(first, *rest) for first, rest in islice(self._active.items(), 0, None, stride)],
            "stride": stride,
            "queue": self._queue.head(),
            "nodes": self._nodes and self._nodes.rows(),
            "bin_slots": self._bin_slots,
            "bins": sorted((index, *counts) for index, counts in self._bins.items()),
            "totals": {
                "time": time,
                "rate": self._rate(time),
                "group_sojourns": [self._shown(total / (count or 1)) for total, count in self._sojourns],
                "failed": [*self._failed.values()],
                "carried": self._elapsed.carried,
                "collision_cost": result.collision_cost if result else self._elapsed.collision_cost,
                "arrived": self._arrived,
                "waiting": self._arrived - self._started - self._overflowed,
                "collisions": result.collisions if result else self._elapsed.collisions,
                "delivered": self._delivered,
                "dropped": self._dropped,
                "overflowed": self._overflowed,
                "sends": self._sends,
                "jams": (result and result.jams) or self._jams - max(0, self._jammed_through - self.slot),
            },
            "ending": result
            and {
                "why": result.reason and REASONS[result.reason],
                "winner": result.winner,
                "throughput": result.throughput,
                "sojourn": self._shown(result.sojourn),
                "group_sojourns": [self._shown(group["sojourn"]) for group in result.groups or ()],
                "delay": result.delay,
                "faithful": result.faithful,
            },
        }

    def _shown(self, time: float | None) -> str | None:
        return show_time(self._link, time) if time else None

    def _rate(self, time: int) -> str | None:
        """Frames differ in their bits, so this does not follow from the time that they took."""
        if not self._link:
            return None
        rate = self.result.bits_per_second if self.result else None
        if rate is None:
            rate = self._bits / self._link.seconds(time or 1)
        return rate_unit(rate or self._link.full_rate).show(rate)

    def _collide(self, event: events.Collided) -> None:
        senders = event.senders
        self._failed[event.frame.cause if event.frame else "jam" if event.jammed else "collision"] += len(
            senders
        )
        kept = senders[:: 1 + len(senders) // (MOST_SENDERS + 1)]
        self._send(event, marks.COLLISION, len(senders), (len(senders), event.jammed, *kept))

    def _succeed(self, event: events.Succeeded) -> None:
        self._delivered += 1
        self._send(event, marks.DELIVERY, 1, (event.packet,))

    def _jam(self, event: events.Jam) -> None:
        through = max(self._jammed_through, event.slot + event.count - 1)
        self._jams += through - max(self._jammed_through, event.slot - 1)
        self._jammed_through, self.slot = through, max(self.slot, event.slot)
        self.marks.add(marks.JAM, event.slot, (event.count,))

    def _noise(self, event: events.Noise) -> None:
        if slots := event.slots:
            self._jams += len(slots) - bisect_right(slots, self._jammed_through)
            self.slot = max(self.slot, slots[-1])
            self.marks.add(marks.NOISE, slots[-1], slots)

    def _progress(self, event: events.Progress) -> None:
        self.slot = max(self.slot, event.slot)
        self._elapsed.catch_up(event)

    def _end(self, trial: Trial) -> None:
        self.result, self.slot = trial, trial.slots or trial.latency or self.slot

    def _send(
        self, event: events.Collided | events.Succeeded, kind: int, senders: int, values: tuple[int, ...]
    ) -> None:
        slot, frame, delivered = event.slot, event.frame, kind == marks.DELIVERY
        self.slot = max(self.slot, slot if self._room or not frame else frame.time + frame.air)
        if frame:
            what = frame.packet, frame.node, frame.to, frame.size, frame.channel
            cause = CAUSES.index(frame.cause) if frame.cause else -1
            kind, values = marks.FRAME, (frame.air, *what, cause, len(frame.reached), *frame.by)
        self._sends += senders
        self._elapsed.add(event)
        self.marks.add(kind, slot, (min(event.time, marks.LARGEST), event.length, *values))
        while slot > BINS * self._bin_slots:
            self._bin_slots *= 2
            finer, self._bins = self._bins, {}
            for index, (failed, through, held) in finer.items():
                before = self._bins.get(index // 2, (0, 0, 0))
                self._bins[index // 2] = [before[0] + failed, before[1] + through, max(before[2], held)]
        counts = self._bins.setdefault((slot - 1) // self._bin_slots, [0, 0, 0])
        counts[delivered] += 1
        if self._room:
            counts[2] = max(counts[2], event.time + event.length - slot)

    def _arrive(self, event: events.Activation) -> None:
        slot, count = event.slot, event.count
        self.slot = max(self.slot, slot)
        self._arrived += count
        if self._wakeup:
            self._active[self._started] = count, slot, slot, self._started
            self._started += count
        else:
            self._queue.add(range(self._arrived - count, self._arrived), slot)

    def _overflow(self, event: events.Overflow) -> None:
        assert isinstance(self._queue, InAnyOrder)
        self._overflowed += event.count
        self._queue.overflow(range(event.packet, event.packet + event.count * event.step, event.step))

    def _start(self, event: events.Start) -> None:
        self.slot = max(self.slot, event.slot)
        packets = event.packets or range(self._started, self._started + event.count)
        for packet, node in zip(packets, event.nodes or repeat(0), strict=False):
            self._active[packet] = 1, self._queue.start(packet), event.slot, node
        self._started += event.count

    def _leave(self, event: events.Left) -> None:
        packet, energy = event.packet, (event.sends, event.listens)
        story = event.arrived, event.started, event.node or 0
        if event.fate == "unfinished":
            self._active[packet] = 1, *story, *energy
        else:
            del self._active[packet]
            self.slot = max(self.slot, event.left)
            if event.fate == "dropped":
                self._dropped += 1
            else:
                group = bisect_right(self._group_ends, event.node or 0)
                self._bits += 8 * (event.bytes or 0) or self._link_bits[group]
                self._sojourns[group][0] += event.sojourn or 0
                self._sojourns[group][1] += 1
            self.marks.add(marks.GONE, event.left, (packet, *story, event.fate == "dropped", *energy))


TAKERS: Mapping[type, Callable[[Sketch, Any], None]] = {
    events.Activation: Sketch._arrive,
    events.Overflow: Sketch._overflow,
    events.Start: Sketch._start,
    events.Jam: Sketch._jam,
    events.Noise: Sketch._noise,
    events.Collided: Sketch._collide,
    events.Succeeded: Sketch._succeed,
    events.Left: Sketch._leave,
    events.Progress: Sketch._progress,
    Trial: Sketch._end,
}
