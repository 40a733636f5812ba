"""The plainest model of the channel: every packet is asked in every slot. It shares only the adversary's
player and the random streams with the two engines, which are held to it.
"""

import itertools
import math
from collections import deque
from random import Random

from channel_server.randomness import derive_seed, random_jams
from channel_server.wire import FOREVER
from emu.adversary.player import Player
from emu.results import events
from emu.results.trial import Trial
from nodes import Countdown, Heard, Listen
from nodes.stepping.draws import draw

HEARS = {
    "none": {"empty": "quiet", "success": "quiet", "collision": "quiet"},
    "success": {"empty": "quiet", "success": "success", "collision": "quiet"},
    "carrier": {"empty": "quiet", "success": "busy", "collision": "busy"},
    "ternary": {"empty": "quiet", "success": "success", "collision": "collision"},
}


def spelled_out(protocol):
    """The same protocol, with each `Countdown` as the loop of `Listen` that it stands for."""
    reply = None
    while True:
        try:
            action = protocol.send(reply)
        except StopIteration:
            return
        if not isinstance(action, Countdown):
            reply = yield action
            continue
        counter, slots = action.slots, 1
        while counter:
            heard = yield Listen(counter)
            counter, slots = counter - heard.slots + (heard.signal != "quiet"), slots + heard.slots
        reply = (yield Listen(1, 1))._replace(slots=slots)


class Packet:
    """Draws by the recipe of docs/wire.md."""

    def __init__(self, protocol, cost, seed):
        self.sends = self.listens = 0
        self._draws = (draw(seed, number) for number in itertools.count(1))
        self._total, self._target = 0.0, next(self._draws)
        self._generator = spelled_out(protocol.start(cost=cost, rng=Random(seed)))
        self._next(None)

    def _next(self, heard):
        self._passed = 0
        try:
            self.action = self._generator.send(heard) if heard else next(self._generator)
        except StopIteration:
            self.action = None
        if self.action and not self.action.slots:
            self._next(Heard(0, False, "quiet") if isinstance(self.action, Listen) else None)

    def decide(self):
        probability = self.action.probability if self.action else 0
        self._total += -math.log1p(-probability) if probability < 1 else 0
        self._sent = probability == 1 or self._total > self._target
        if self._sent and probability < 1:
            self._target = self._total + next(self._draws)
        self.sends += self._sent
        self.listens += isinstance(self.action, Listen) and not self._sent
        return self._sent

    def hear(self, signal):
        self._passed += 1
        if isinstance(self.action, Listen):
            if self._sent or signal != "quiet" or self._passed == self.action.slots:
                self._next(Heard(self._passed, self._sent, signal))
        elif self.action and self._passed == self.action.slots:
            self._next(None)


def decisions(protocol, cost, seed):
    """Whether a packet that hears nothing sends at ages 1, 2, ..."""
    packet = Packet(protocol, cost, seed)
    while True:
        yield packet.decide()
        packet.hear("quiet")


def play(setup, trial):
    """Return a trial's story, as `story` gives it, and its totals. It never sees that a trial is hopeless."""
    scenario, told = setup.scenario, []
    leaves, player = scenario.until != "first", Player(setup.adversary, scenario.terms, scenario.seed, trial)
    last = scenario.until if isinstance(scenario.until, int) else scenario.max_slots
    noise = set(itertools.takewhile(last.__ge__, random_jams(scenario.seed, trial, scenario.jam)))
    packets, arrivals, queue, active, delays = [], [], deque(), {}, []
    turn, endless, jammed_through, jams = 1, False, 0, 0

    def arrive(count):
        told.extend([("activate", slot, count)] if count else [])
        queue.extend(range(len(arrivals), len(arrivals) + count))
        arrivals.extend([slot] * count)

    def leave(number, fate, after):
        packet = active.pop(number)
        told.append((fate, after, number, arrivals[number], packet.sends, packet.listens))

    def drop():
        for number in [number for number, packet in active.items() if leaves and not packet.action]:
            leave(number, "dropped", slot - 1)
        gone = scenario.until == "all" and arrivals and not (active or queue)
        return gone and not (turn <= FOREVER and player.has_more(turn))

    for slot in itertools.count(1):
        if (over := drop()) or slot > last:
            break
        if slot == turn:
            move = player.decide(slot) if slot > 1 else player.open()
            turn, endless = slot + move.wait, endless or move.activate == FOREVER
            arrive(move.activate % FOREVER)
            told.extend([("jam", slot, move.jam)] if move.jam else [])
            jammed_through = max(jammed_through, slot + move.jam - 1)
        while (free := scenario.nodes - len(active)) and (queue or endless):
            arrive(max(0, free - len(queue)) if endless else 0)
            for number in [queue.popleft() for _ in range(min(free, len(queue)))]:
                active[number] = Packet(
                    setup.protocol, scenario.cost, derive_seed(scenario.seed, trial, number)
                )
                packets.append(active[number])
            over = drop()
        if over:
            break
        jammed = slot in noise or slot <= jammed_through
        jams += jammed
        told.extend([("noise", slot)] if slot in noise else [])
        senders = tuple(number for number, packet in active.items() if packet.decide())
        outcome = "collision" if jammed or senders[1:] else "success" if senders else "empty"
        told.extend([(outcome, slot, senders, jammed)] if senders else [])
        if outcome == "success":
            delays.append(slot - arrivals[senders[0]] + 1)
            if not leaves:
                slot += 1
                break
            player.succeeded(slot, senders[0])
            leave(senders[0], "delivered", slot)
        elif senders:
            player.collided(slot, senders)
        if senders and (move.until_success if outcome == "success" else move.until_collision):
            turn = slot + 1
        for packet in active.values():
            packet.hear(HEARS[scenario.feedback][outcome])
    for number in list(active) if leaves else ():
        leave(number, "unfinished", slot - 1)
    collisions = sum(fact[0] == "collision" for fact in told)
    time = slot - 1 + scenario.cost * collisions + scenario.success_cost * len(delays)
    waits = [(fact[0], fact[1] - fact[3] + 1) for fact in told if len(fact) == 6]
    waits += [("unfinished", slot - arrivals[number]) for number in queue]
    return told, {
        "waiting": sum(wait for _, wait in waits) if leaves else None,
        "unfinished_waiting": sum(wait for fate, wait in waits if fate == "unfinished") if leaves else None,
        "slots": slot - 1,
        "activated": len(arrivals),
        "collisions": collisions,
        "delivered": len(delays),
        "dropped": sum(fact[0] == "dropped" for fact in told),
        "sends": sum(packet.sends for packet in packets),
        "listens": sum(packet.listens for packet in packets),
        "jams": jams,
        "delay": sum(delays) / len(delays) if delays else None,
        "throughput": len(delays) * (1 + scenario.success_cost) / time if delays else 0,
    }


def story(stream):
    """An engine's events without their times. A trial ends in its totals."""
    told = []
    for event in stream:
        match event:
            case events.Activation(_, slot, count) | events.Jam(_, slot, count):
                told.append(("jam" if isinstance(event, events.Jam) else "activate", slot, count))
            case events.Noise(_, slots):
                told += [("noise", slot) for slot in slots]
            case events.Collision(_, slot, senders, _, jammed):
                told.append(("collision", slot, senders, jammed))
            case events.Success(_, slot, packet):
                told.append(("success", slot, (packet,), False))
            case events.Packet(_, packet, arrived, _, left, fate, sends, listens):
                told.append((fate, left, packet, arrived, sends, listens))
            case Trial():
                told.append({key: value for key, value in vars(event).items() if "seconds" not in key})
    return told
