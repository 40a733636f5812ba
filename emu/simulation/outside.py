"""One trial in memory, outside a room. Each place has a clock of its own, and the run's slots are slot times.

Closing a slot begins its frames, and then does what falls on its end: frames leave the air, and holds end.
"""

from channel_server.held_queues import HeldQueues
from channel_server.moves import Order
from channel_server.radio.air import Air, Place
from channel_server.radio.deadlock import Deadlock
from channel_server.radio.doorsteps import Doorsteps
from channel_server.radio.timetable import Timetable
from channel_server.wire import FOREVER
from emu.adversary.mover import Mover
from emu.results.recorder import Recorder
from emu.results.trial import Reason
from emu.scenario.settings import Scenario
from emu.simulation.course import Simulation
from emu.simulation.population import Population
from emu.simulation.steps import Steps
from nodes.stepping.packet import Packet


class OutsideModel(Simulation):
    def __init__(
        self, scenario: Scenario, trial: int, population: Population, player: Mover, recorder: Recorder
    ) -> None:
        self._air = air = Air(scenario.radio, scenario.seed, trial)
        self._queues = HeldQueues(
            0 if scenario.until == "first" else scenario.nodes, scenario.queue_size, air
        )
        super().__init__(scenario, trial, population, player, recorder, self._queues, self, [])
        self._place_of = [air.places[air.layout.place_of[node]] for node in range(scenario.nodes)]
        population.place(self._place_of)
        self._steps = {place: Steps(self._instant) for place in air.places}
        self._timetable, self._deadlock = Timetable(air.places), Deadlock(scenario.radio, air)
        self._unwoken: Doorsteps[int] = Doorsteps(air)
        self._active: dict[Place, Steps] = {}  # the places that have something to do in the present slot
        # From a place's busy slot until its hold ends: whose actions end with that slot, and who has
        # delivered.
        self._stopping: dict[Place, list[Packet]] = {}
        self._winners: dict[Place, list[Packet]] = {}
        # The next three are kept only where a jam or the trial's end can depend on them.
        self._noting = bool(self.reason or scenario.jam or not player.oblivious)
        self._listening: set[Place] = set()
        self._ahead: set[Place] = set()  # those that are known to have a step ahead
        self._resuming: set[Place] = set()  # and those that may turn out to
        self._stuck = dict.fromkeys(air.places, 0)  # as of each one's last hold
        self._all_stuck = self._woken = 0
        self._draining = False
        # A wakeup's measures end with the slot in which its winner began. So they are kept for each such
        # slot.
        self._counts_at: dict[int, dict[str, int]] = {}
        self._won: dict[str, int] | None = None

    def at(self, node: int, run_slot: int) -> tuple[Steps, int]:
        place = self._place_of[node]
        steps = self._active[place] = self._steps[place]
        return steps, place.slots_through(run_slot - 1) + 1

    def last_slot_of(self, node: int, run_slot: int) -> int:
        place = self._place_of[node]
        return place.run_slot(place.slots_through(run_slot - 1))

    def counts(self) -> dict[str, int]:
        return self._won or super().counts()

    def visit(self) -> bool:
        slot, active = self.slot, self._active
        opens = bool(active) or slot == self.clock.turn or slot > self.last or bool(self.reason)
        for place in self._timetable.take(slot):
            steps = active[place] = self._steps[place]
            opens = opens or steps.opens(slot - place.held)
        if opens:
            if not self._open(slot, slot > self.last):
                return self._end(None)
            if slot > self.last:
                return self._end(self.reason)
            if self.reason and self._silent_for_good():
                return self._end("silent")
        jammed = self.jams.upcoming <= slot and self.jams.pass_through(slot)
        if active or jammed:
            self._close(slot, jammed)
        self.slot = self._play_on(slot)
        return self._end(None) if self._won else True

    def _play_on(self, slot: int) -> int:
        """From that slot's end on, let frames leave the air and holds end. Return the next slot to visit."""
        air = self._air
        while True:
            if air.first == slot:
                self._decide(slot)
            if self._active or self._won or slot >= self.last:
                return slot + 1
            visit = min(self._timetable.first(), self.clock.turn, self.last + 1, slot + self._stride)
            jam = self.jams.upcoming
            if jam < visit and jam <= air.first:
                return jam if air.just_reached or self._jams_are_heard() else min(visit, air.first)
            if air.first >= visit:
                return visit
            slot = air.first

    def _close(self, slot: int, jammed: bool) -> None:
        air, traffic, closing = self._air, self.traffic, []
        active, self._active = self._active, {}
        if self._noting:
            self._note(active)
        if jammed:
            air.jam(slot - 1, [*active, *(self._listening if self._on_collision != "quiet" else ())])
        for place, steps in active.items():
            first = min(steps.sends.first, steps.listeners.first)
            if first == slot - place.held:
                closing.append((place, steps))
            else:
                self._timetable.enter(place, min(first, steps.resumes.first, steps.others.first))
        sent = False
        for place, steps in closing:
            senders, self._stopping[place] = traffic.close(steps, slot - place.held)
            for packet in senders:
                air.send(slot - 1, packet.node, packet.number, self._queues.loads.get(packet.node, ()))
                sent = True
        if sent and traffic.wakeup:
            self._keep_counts(slot)
        for place, steps in closing:
            if not place.busy:
                traffic.follow(steps, slot - place.held, slot, self._stopping.pop(place), "quiet", ())
                self._active[place] = steps

    def _decide(self, slot: int) -> None:
        """Go to the next time at which frames leave the air or holds end. `slot` is the last closed one."""
        traffic, settled = self.traffic, bool(self.reason) and self.clock.awaits_nothing
        frames, freed = self._air.decide()
        if frames:
            self._record.frames(slot, frames, 0, 0)
            self._player.frames(slot, frames, 0)
            through = [frame for frame in frames if not frame.cause]
            if self.clock.order.until_success or self.clock.order.until_collision:
                self.clock.hold(slot, 0, bool(through), len(through) < len(frames))
            if traffic.wakeup:  # its frames are equally long, so these all began together
                counts = self._counts_at.pop(frames[0].time + 1)
                if through:
                    self._won = counts
                    return
            for frame in through:
                self._winners.setdefault(self._place_of[frame.node], []).append(traffic.holders[frame.packet])
        delivered = False
        for place in freed:
            delivered |= self._free(place)
        if self.reason and (frames or freed) and not self._draining:
            only_stuck = not delivered and self._only_stuck(self._all_stuck, self._woken, settled)
            if self._deadlock.found(slot, frames, only_stuck):
                self.last, self.reason = slot, "jammed"

    def _free(self, place: Place) -> bool:
        """Tell a place of its busy slot. Return whether it delivered there."""
        steps = self._active[place] = self._steps[place]
        stopping, winners = self._stopping.pop(place, []), self._winners.pop(place, ())
        signal = self._on_success if place.heard_success else self._on_collision
        self.traffic.follow(steps, place.busy_slot, place.since + 1, stopping, signal, winners)
        if self.traffic.wakeup:
            self._unwoken.open(place)
        elif self._queues.at_doorsteps:
            self._queues.free(place, [packet.node for packet in winners])
        if self.reason:
            self._all_stuck += len(steps.stuck) - self._stuck[place]
            self._stuck[place] = len(steps.stuck)
        return bool(winners)

    def _advance(self, slot: int, too_late: bool) -> bool:
        for place, steps in self._active.items():
            own_slot = place.slots_through(slot - 1) + 1
            while steps.opens(own_slot):
                steps.open(own_slot, too_late)
        if self._instant:
            self.traffic.settle(self._instant, slot)
        elif self._queues.doorsteps.ready:
            self.traffic.overflow(self._queues.admit())
        elif self._unwoken.ready and not too_late:
            numbers, self._unwoken.ready = self._unwoken.ready, []
            for number in numbers:
                self._wake(number, slot)
        else:
            return False
        return True

    def _arrive(self, order: Order, numbers: range, slot: int, too_late: bool) -> None:
        for number in numbers if self.traffic.wakeup else ():
            if self._unwoken.is_held(number, slot - 1):
                self._unwoken.leave_at(number, number)
            else:
                self._wake(number, slot)

    def _wake(self, number: int, slot: int) -> None:
        steps, own_slot = self.at(number, slot)
        packet = self._population.packet(number, number, own_slot - 1)
        steps.resumes.add(packet, packet.born + packet.age)
        self._woken += 1

    def _note(self, places: dict[Place, Steps]) -> None:
        """Bring up to date what is known of them without a look at their steps."""
        for place, steps in places.items():
            (self._listening.add if steps.listeners.any_hears else self._listening.discard)(place)
            if self.reason:
                (self._ahead.add if steps.any_ahead() else self._ahead.discard)(place)
                (self._resuming.add if steps.resumes.first < FOREVER else self._resuming.discard)(place)

    def _any_ahead(self) -> bool:
        if self._air.first < FOREVER:
            return True
        self._note(self._active)
        return bool(self._ahead)

    def _resume_early(self) -> None:
        for place in sorted(self._resuming, key=lambda place: place.number):
            steps = self._active[place] = self._steps[place]
            steps.resume_early()
            if steps.any_ahead():
                return

    def _jams_are_heard(self) -> bool:
        return self._on_collision != "quiet" and bool(self._listening)

    def _keep_counts(self, slot: int) -> None:
        listens = self.traffic.listens
        for place in self._listening:
            own_slot = place.slots_through(slot)
            listens += sum(
                own_slot - each.born - each.age + 1 for each in self._steps[place].listeners.hearing()
            )
        self._counts_at[slot] = {"slots": slot, "jams": self.jams.count, "listens": listens}

    def _end(self, reason: Reason | None) -> bool:
        air, closed = self._air, self.slot - 1
        air.end(closed)
        if air.first < FOREVER and not self.traffic.wakeup:
            self._draining = True
            while air.first < FOREVER:
                self._decide(closed)
            reason = reason if self._open(self.slot, True) else None
        self.reason = reason
        for place, steps in self._steps.items():
            for packet in steps.listeners.hearing():
                self.traffic.count_listens(packet, place.slots_through(closed), False)
        self.traffic.conclude(closed)
        return False
