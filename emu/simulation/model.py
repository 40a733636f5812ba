"""One trial in memory. This is the model of docs/model.md, and shares no channel code with the server.

Each packet has one next step, filed under its slot, so only slots in which something happens are visited.
"""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count

from channel_server.channel.turns import Order
from channel_server.randomness import packet_seeds, random_jams
from channel_server.rules import MAX_SLOTS
from channel_server.wire import FOREVER
from emu.adversary.player import Player
from emu.results.events import Fate
from emu.results.recorder import Recorder
from emu.results.trial import Reason
from emu.scenario.settings import Scenario
from nodes.chunk import Signal
from nodes.loading.program import Mistake
from nodes.stepping.actions import MAX_EMPTY_CHUNKS
from nodes.stepping.calendar import Calendar
from nodes.stepping.packet import FAULT, GONE, LISTEN, NO_SLOT_PASSES, OLDEST, Listening

# What a listener hears of another packet's success, and of a collision or a jam. An empty slot is quiet.
SIGNALS: dict[str, tuple[Signal, Signal]] = {
    "none": ("quiet", "quiet"),
    "success": ("success", "quiet"),
    "carrier": ("busy", "busy"),
    "ternary": ("success", "collision"),
}
PACKETS_AHEAD = 20  # whose first draws are made early, since many at a time are quicker
VISITS_PER_PAUSE = 2048
JAMS_PER_VISIT = 200  # random ones, on average; it bounds the work between two pauses


class Model:
    """`pause(slot)` is called now and then."""

    def __init__(
        self,
        scenario: Scenario,
        trial: int,
        calendar: Calendar,
        first_ages: Callable[[list[int]], list[int]],
        player: Player,
        recorder: Recorder,
        pause: Callable[[int], None],
    ) -> None:
        self.jams = self.listens = 0
        self._scenario, self._calendar, self._first_ages = scenario, calendar, first_ages
        self._seeds_of = packet_seeds(scenario.seed, trial)
        self._player, self._record, self._pause = player, recorder, pause
        self._leaves = scenario.until != "first"
        self._on_success, self._on_collision = SIGNALS[scenario.feedback]
        # Packets, by their numbers.
        self._packets = calendar.packets
        self._seeds: list[int] = []  # of the next packets
        self._ages: list[int] = []  # before which they are silent
        self._listened: dict[int, int] = {}
        self._stuck: set[int] = set()  # those that send in every slot from now on
        self._started = self._waiting = self._empty_packets = 0
        self._endless = False
        # The listeners, each with its first slot; and a heap of the slots in which they stop if all is quiet.
        self._listeners: dict[int, tuple[int, Listening]] = {}
        self._timeouts: list[tuple[int, int]] = []
        self._turn, self._order = 1, Order(0, 1)
        self._random_jams = random_jams(scenario.seed, trial, scenario.jam)
        self._next_random_jam, self._jammed_through = next(self._random_jams), 0
        self._closed = 0

    def play(self) -> tuple[int, Reason | None]:
        """Return how many slots it lasted, and why it did not end as planned."""
        until, max_slots = self._scenario.until, self._scenario.max_slots or MAX_SLOTS
        reason: Reason | None
        last, reason = (until, None) if isinstance(until, int) else (max_slots, "max-slots")
        stride = 1 + int(min(JAMS_PER_VISIT / self._scenario.jam, FOREVER)) if self._scenario.jam else FOREVER
        slot = 1
        for visit in count(1):
            if not self._open(slot, slot > last):
                return self._end(slot - 1, None)
            if slot > last:
                return self._end(last, reason)
            if reason and self._silent_for_good(slot):
                return self._end(slot - 1, "silent")
            due = self._calendar.first() == slot or self._listeners
            eventful = self._close(slot) if due else False
            if eventful is None:
                return self._end(slot, None)
            if reason and len(self._stuck) >= 2:
                last, reason = slot, "jammed"
            if not visit % VISITS_PER_PAUSE:
                self._pause(slot)
            slot = slot + 1 if eventful else min(self._next_date(slot), last + 1, slot + stride)
        raise AssertionError

    def _open(self, slot: int, too_late: bool) -> bool:
        """Packets leave, the adversary moves, and packets start. Return False if all have left for good."""
        self._pass_jams(slot - 1)
        calendar, scenario = self._calendar, self._scenario
        while True:
            if slot in calendar.others:
                self._take_steps(slot, too_late)
            empty = scenario.until == "all" and self._started and not (self._packets or self._waiting)
            if empty and (self._turn > FOREVER or not self._player.has_more(self._turn)):
                return False
            if too_late:
                return True
            if slot == self._turn:
                self._move(slot)
            free = scenario.nodes - len(self._packets)
            if not (free and (self._waiting or self._endless)):
                return True
            self._start(slot, free)

    def _take_steps(self, slot: int, too_late: bool) -> None:
        gone = []
        for packet, what, detail in self._calendar.decide(slot):
            if what == GONE:
                gone.append(packet)
            elif too_late:
                continue
            elif what == FAULT:
                raise detail
            elif what == LISTEN:
                self._listeners[packet] = slot, detail
                if detail.sends or detail.last < OLDEST:
                    heappush(self._timeouts, (self._packets[packet][0] + detail.last, packet))
            else:
                self._stuck.add(packet)
        del self._calendar.others[slot]
        for packet in sorted(gone):
            self._leave(slot - 1, packet, "dropped")

    def _move(self, slot: int) -> None:
        self._order = order = self._player.decide(slot) if self._started else self._player.open()
        self._turn = slot + order.wait
        if order.activate == FOREVER:
            self._endless = True
        elif order.activate:
            self._waiting += order.activate
            self._record.activate(slot, order.activate, 0)
        if order.jam:
            self._jammed_through = max(self._jammed_through, slot + order.jam - 1)
            self._record.jam(slot, order.jam)

    def _start(self, slot: int, free: int) -> None:
        if self._endless and free > self._waiting:
            self._record.activate(slot, free - self._waiting, 0)
            self._waiting = free
        packets = range(self._started, self._started + min(free, self._waiting))
        self._started, self._waiting = packets.stop, self._waiting - len(packets)
        if self._leaves:
            self._record.start(slot, len(packets))
        seeds, ages, size = self._seeds, self._ages, len(packets)
        if len(seeds) < size:
            more = self._seeds_of(
                range(packets.start + len(seeds), packets.stop + PACKETS_AHEAD * bool(packets.start))
            )
            seeds += more
            ages += self._first_ages(more)
        self._calendar.add(slot - 1, packets, seeds[:size], ages[:size])
        del seeds[:size], ages[:size]

    def _close(self, slot: int) -> bool | None:
        """Return whether any packet sent or stopped listening, or None after the success of a wakeup."""
        jammed = self._pass_jams(slot)
        deaf, stopping = self._calendar.senders.pop(slot, []), []
        while self._timeouts and self._timeouts[0][0] == slot:
            stopping.append(heappop(self._timeouts)[1])
        senders = deaf + [packet for packet in stopping if self._listeners[packet][1].sends]
        success = len(senders) == 1 and not jammed
        signal = self._on_success if success else self._on_collision if senders or jammed else "quiet"
        if signal != "quiet":
            stopping, self._timeouts = list(self._listeners), []
        for packet in stopping:
            self._stop_listening(packet, slot, signal)
        if success:
            self._record.success(slot, senders, 0)
            if not self._leaves:
                return None
            self._player.succeeded(slot, senders[0])
            self._leave(slot, senders[0], "delivered")
            (deaf or stopping).remove(senders[0])
        elif senders:
            senders.sort()
            self._record.collision(slot, senders, 0, jammed)
            self._player.collided(slot, senders)
        if senders and (self._order.until_success if success else self._order.until_collision):
            self._turn = slot + 1
        self._calendar.file_next_steps(deaf + stopping)
        return bool(senders or stopping)

    def _stop_listening(self, packet: int, slot: int, signal: Signal) -> None:
        since, listening = self._listeners.pop(packet)
        listening.ended, listening.signal = slot - self._packets[packet][0], signal
        slots = slot - since + 1 - (listening.sends and listening.ended == listening.last)
        self._listened[packet] = self._listened.get(packet, 0) + slots
        self.listens += slots

    def _leave(self, slot: int, packet: int, fate: Fate) -> None:
        born, _ = self._packets.pop(packet)
        self._stuck.discard(packet)
        self._record.leave(slot, packet, fate, self._listened.pop(packet, 0))
        self._empty_packets = self._empty_packets + 1 if slot == born and fate == "dropped" else 0
        if self._empty_packets >= MAX_EMPTY_CHUNKS:
            raise Mistake(NO_SLOT_PASSES)

    def _pass_jams(self, slot: int) -> bool:
        """Count the jams through `slot`, and return whether it is jammed."""
        closed, self._closed = self._closed, slot
        if self._jammed_through <= closed and self._next_random_jam > slot:
            return False
        noise = []
        while self._next_random_jam <= slot:
            noise.append(self._next_random_jam)
            self._next_random_jam = next(self._random_jams)
        self.jams += max(0, min(self._jammed_through, slot) - closed)
        self.jams += sum(each > self._jammed_through for each in noise)
        if noise:
            self._record.noise(noise)
        return self._jammed_through >= slot or slot in noise[-1:]

    def _next_jam_heard(self, after: int) -> int:
        if not self._listeners or self._on_collision == "quiet":
            return FOREVER
        return after + 1 if self._jammed_through > after else self._next_random_jam

    def _next_date(self, after: int) -> int:
        timeout = self._timeouts[0][0] if self._timeouts else FOREVER
        return min(self._calendar.first(), timeout, self._turn, self._next_jam_heard(after))

    def _silent_for_good(self, slot: int) -> bool:
        """No packet has a step ahead, and nothing can come to change that."""
        if self._calendar.senders or self._calendar.others or self._timeouts or not self._packets:
            return False
        if self._listeners and self._on_collision != "quiet":
            return self._turn > FOREVER and self._next_jam_heard(slot - 1) >= FOREVER
        return self._turn > FOREVER or len(self._packets) == self._scenario.nodes

    def _end(self, slots: int, reason: Reason | None) -> tuple[int, Reason | None]:
        for packet in list(self._listeners):
            self._stop_listening(packet, slots, "quiet")
        for packet in list(self._packets) if self._leaves else ():
            self._leave(slots, packet, "unfinished")
        return slots, reason
