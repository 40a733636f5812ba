"""One trial in memory. This is the model of docs/model.md, and shares no channel code with the server.

Each packet has one next step, filed under its slot, so only slots in which something happens are visited. A
user's protocol is resumed only when its action has ended.
"""

from collections.abc import Callable
from itertools import count

from channel_server.channel.turns import Order
from channel_server.randomness import random_jams
from channel_server.rules import MAX_SLOTS
from channel_server.wire import FOREVER
from emu.adversary.player import Player
from emu.results.events import Fate
from emu.results.recorder import Recorder
from emu.results.trial import Reason
from emu.scenario.settings import Scenario
from emu.simulation.jams import Jams
from emu.simulation.listeners import Listeners
from nodes.chunk import Signal
from nodes.loading.program import Mistake
from nodes.stepping.actions import MAX_EMPTY_CHUNKS, NO_SLOT_PASSES
from nodes.stepping.calendar import Calendar
from nodes.stepping.packet import Packet

# What a listener hears of another packet's success, and of a collision or a jam. An empty slot is quiet.
SIGNALS: dict[str, tuple[Signal, Signal]] = {
    "none": ("quiet", "quiet"),
    "success": ("success", "quiet"),
    "carrier": ("busy", "busy"),
    "ternary": ("success", "collision"),
}
_LISTENING = "listen", "countdown"
VISITS_PER_PAUSE = 2048
JAMS_PER_VISIT = 200  # random ones, on average; it bounds the work between two pauses


class Model:
    def __init__(
        self,
        scenario: Scenario,
        trial: int,
        new_packets: Callable[[range], list[Packet]],
        player: Player,
        recorder: Recorder,
    ) -> None:
        self.listens = 0
        self.jams = Jams(random_jams(scenario.seed, trial, scenario.jam), recorder)
        self._scenario, self._new_packets, self._player, self._record = (
            scenario,
            new_packets,
            player,
            recorder,
        )
        self._leaves = scenario.until != "first"
        self._on_success, self._on_collision = SIGNALS[scenario.feedback]
        # Packets by their next step: a plain send, a resume (which may lead to nothing), or any other.
        self._sends, self._resumes, self._others = Calendar(), Calendar(), Calendar()
        self._listeners = Listeners()
        self._ready: list[Packet] = []  # to be advanced as the next slot opens
        self._leaving: list[int] = []  # the numbers of those whose protocols have returned
        self._packets: dict[int, Packet] = {}  # that hold a node, by number
        self._listened: dict[int, int] = {}
        self._stuck: set[int] = set()  # those that send in every slot from now on
        self._started = self._waiting = self._empty_packets = 0
        self._endless = self._woken = False
        self._turn, self._order = 1, Order(0, 1)  # the adversary's next turn, and its last move

    def play(self, pause: Callable[[int], None]) -> tuple[int, Reason | None]:
        """Return how many slots it lasted, and why it did not end as planned. It calls `pause` at times."""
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
            if reason and self._silent_for_good():
                return self._end(slot - 1, "silent")
            eventful = self._close(slot)
            if self._woken:
                return self._end(slot, None)
            if reason and len(self._stuck) >= 2:
                last, reason = slot, "jammed"
            if not visit % VISITS_PER_PAUSE:
                pause(slot)
            slot = slot + 1 if eventful else min(self._next_visit(), last + 1, slot + stride)
        raise AssertionError

    def _open(self, slot: int, too_late: bool) -> bool:
        """Packets leave, the adversary moves, and packets start. Return False if all have left for good."""
        self.jams.pass_through(slot - 1)
        scenario = self._scenario
        while True:
            while self._ready or self._resumes.first == slot or self._others.first == slot:
                self._take_steps(slot, too_late)
            if self._leaving:
                self._drop(slot - 1)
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
        ready, self._ready = self._ready, []
        if self._resumes.first == slot:
            ready += self._resumes.take_first()
        for packet in self._others.take_first() if self._others.first == slot else ():
            if packet.step == "pause":
                ready.append(packet)
            elif packet.step == "leave":
                self._leaving.append(packet.number)
            elif packet.step in _LISTENING:
                self._listeners.add(packet)
            elif packet.step == "send":
                self._stuck.add(packet.number)
                self._sends.add(packet)
            elif not too_late:
                raise packet.mistake
        self._advance(ready, slot)

    def _advance(self, packets: list[Packet], slot: int) -> None:
        for packet in packets:
            packet.advance()
            if packet.step == "send" and not packet.stuck:
                self._sends.add(packet)
            elif packet.step == "resume":
                self._resumes.add(packet)
            elif packet.step in _LISTENING and packet.born + packet.age == slot:
                self._listeners.add(packet)
            elif packet.step != "rest":
                self._others.add(packet)

    def _drop(self, slot: int) -> None:
        for number in sorted(self._leaving):
            self._leave(slot, number, "dropped")
        self._leaving.clear()

    def _move(self, slot: int) -> None:
        self._order = order = self._player.decide(slot) if self._started else self._player.open()
        self._turn = slot + order.wait
        self._endless |= order.endless
        if order.packets:
            self._waiting += order.packets
            self._record.activate(slot, order.packets, 0)
        if order.jam:
            self.jams.force(slot, order.jam)

    def _start(self, slot: int, free: int) -> None:
        if self._endless and free > self._waiting:
            self._record.activate(slot, free - self._waiting, 0)
            self._waiting = free
        numbers = range(self._started, self._started + min(free, self._waiting))
        self._started, self._waiting = numbers.stop, self._waiting - len(numbers)
        if self._leaves:
            self._record.start(slot, len(numbers))
        for number, packet in zip(numbers, self._new_packets(numbers), strict=True):
            packet.number, packet.born = number, slot - 1
            self._packets[number] = packet
            self._resumes.add(packet)

    def _close(self, slot: int) -> bool:
        """Decide the slot's outcome. Return whether any packet sent in it, or stopped listening."""
        jammed = self.jams.pass_through(slot)
        sending = self._sends.take_first() if self._sends.first == slot else []
        stopping = self._listeners.take_due(slot) if self._listeners.first == slot else []
        senders = [packet.number for packet in sending]
        if stopping:
            senders += [packet.number for packet in stopping if packet.sends]
        success = len(senders) == 1 and not jammed
        signal = self._on_success if success else self._on_collision if senders or jammed else "quiet"
        if signal != "quiet" and self._listeners.packets:
            stopping += self._listeners.take_cut_short()
        for packet in stopping:
            self._count_listens(packet, slot, packet.sends and slot >= packet.born + packet.last)
            packet.hear(slot - packet.born, signal)
        self._ready = sending + stopping
        if success:
            self._succeed(slot, senders[0])
        elif senders:
            senders.sort()
            self._record.collision(slot, senders, 0, jammed)
            self._player.collided(slot, senders)
        if senders and (self._order.until_success if success else self._order.until_collision):
            self._turn = slot + 1
        return bool(senders or stopping)

    def _succeed(self, slot: int, number: int) -> None:
        self._record.success(slot, [number], 0)
        self._woken = not self._leaves
        if self._leaves:
            self._player.succeeded(slot, number)
            self._ready.remove(self._packets[number])
            self._leave(slot, number, "delivered")

    def _count_listens(self, packet: Packet, through: int, sent: bool) -> None:
        slots = through - packet.born - packet.age + 1 - sent
        self._listened[packet.number] = self._listened.get(packet.number, 0) + slots
        self.listens += slots

    def _leave(self, slot: int, number: int, fate: Fate) -> None:
        born = self._packets.pop(number).born
        self._stuck.discard(number)
        self._record.leave(slot, number, fate, self._listened.pop(number, 0))
        self._empty_packets = self._empty_packets + 1 if slot == born and fate == "dropped" else 0
        if self._empty_packets >= MAX_EMPTY_CHUNKS:
            raise Mistake(NO_SLOT_PASSES)

    def _next_visit(self) -> int:
        visit = min(
            self._sends.first, self._resumes.first, self._others.first, self._listeners.first, self._turn
        )
        return min(visit, self.jams.upcoming) if self._jams_are_heard() else visit

    def _jams_are_heard(self) -> bool:
        return bool(self._listeners.packets) and self._on_collision != "quiet"

    def _silent_for_good(self) -> bool:
        """Whether no packet has a step ahead, and nothing can come to change that."""
        if self._has_steps() or not self._packets:
            return False
        if self._jams_are_heard():
            undisturbed = self._turn > FOREVER and self.jams.upcoming >= FOREVER
        else:
            undisturbed = self._turn > FOREVER or len(self._packets) == self._scenario.nodes
        # Nothing can happen before these packets are resumed, so doing that now runs nothing in vain.
        while undisturbed and self._resumes.first < FOREVER and not self._has_steps():
            self._advance(self._resumes.take_first(), 0)
        return undisturbed and not self._has_steps()

    def _has_steps(self) -> bool:
        return bool(self._sends.packets or self._others.packets) or self._listeners.first < FOREVER

    def _end(self, slots: int, reason: Reason | None) -> tuple[int, Reason | None]:
        for packet in self._listeners.packets.values():
            self._count_listens(packet, slots, False)
        for number in list(self._packets) if self._leaves else ():
            self._leave(slots, number, "unfinished")
        return slots, reason
