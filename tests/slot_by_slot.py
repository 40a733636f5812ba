"""The plainest model of the channel: every packet is asked in every slot. It shares only the adversary's
player and the random streams with the two engines, which are held to it.
"""

import itertools
import math
from collections import deque
from dataclasses import astuple
from random import Random

from channel_server.randomness import derive_seed, random_jams, station_seed
from channel_server.wire import FOREVER
from emu.results import events
from emu.results.trial import Trial
from emu.scenario.programs.movers import mover_for
from nodes import AwaitPacket, Chunk, Countdown, Drop, Heard, Listen, Outcome
from nodes.stepping.actions import takes_replies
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
            action = protocol.send(reply) if takes_replies(protocol) else next(protocol)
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

    def __init__(self, protocol, cost, seed, **place):
        self._draws = (draw(seed, number) for number in itertools.count(1))
        self._total, self._target = 0.0, next(self._draws)
        self._generator = spelled_out(protocol.start(cost=cost, rng=Random(seed), **place))
        self.resume(None)

    def resume(self, reply):
        self._passed = 0
        try:
            self.action = self._generator.send(reply)
        except StopIteration:
            self.action = None
        self._skip_instant()

    def _skip_instant(self):
        if self.action and not self.action.slots:
            self.resume(Heard(0, False, "quiet") if isinstance(self.action, Listen) else None)

    def decide(self):
        probability = getattr(self.action, "probability", 0)
        self._total += -math.log1p(-probability) if probability < 1 else 0
        self._tried = probability == 1 or self._total > self._target
        if self._tried and probability < 1:
            self._target = self._total + next(self._draws)
        return self._tried

    def hear(self, signal):
        self._passed += 1
        if isinstance(self.action, Listen):
            if self._tried or signal != "quiet" or self._passed == self.action.slots:
                self.resume(Heard(self._passed, self._tried, signal))
        elif self.action and self._passed == self.action.slots:
            self.resume(None)


class Station(Packet):
    def __init__(self, queued, *arguments, **place):
        self._queued = queued  # as it was last told
        super().__init__(*arguments, **place)

    def _skip_instant(self):
        if isinstance(self.action, AwaitPacket | Drop):
            instant = bool(self._queued) == isinstance(self.action, AwaitPacket)
        else:
            instant = self.action and not self.action.slots
        if instant:
            self.end(self._queued)

    def end(self, queued, sent=False, signal="quiet", delivered=False):
        self._queued = queued
        self.resume(Outcome(self._passed, sent, signal, delivered, queued))

    def hear(self, signal, sent, delivered, queued):
        self._passed += 1
        signal = signal if isinstance(self.action, Listen) else "quiet"
        if isinstance(self.action, Chunk | Listen) and (
            self._tried or signal != "quiet" or self._passed == self.action.slots
        ):
            self.end(queued, sent, signal, delivered)


def decisions(protocol, cost, seed):
    """Whether a packet that hears nothing sends at ages 1, 2, ..."""
    packet = Packet(protocol, cost, seed)
    while True:
        yield packet.decide()
        packet.hear("quiet")


class Node:
    def __init__(self, number, group, protocol):
        self.number, self.group, self.protocol = number, group, protocol
        self.queue, self.endless, self.free_since = deque(), False, 0
        self.packet = self.program = None  # the one that has started; and its protocol, or the station
        self.counts = dict.fromkeys(["arrived", "delivered", "dropped", "overflowed", "sends", "listens"], 0)

    def queued(self):
        return math.inf if self.endless else len(self.queue) + bool(self.packet)

    def awaits(self, *kinds):
        return self.protocol.is_station and self.program and isinstance(self.program.action, kinds)


class Plain:
    """It never sees that a trial is hopeless."""

    def __init__(self, setup, trial):
        self.scenario = scenario = setup.scenario
        self.trial, self.told, self.packets, self.outcomes = trial, [], [], []
        self.player = mover_for(setup, trial)
        members = [(g, group.protocol) for g, group in enumerate(setup.groups, 1) for _ in range(group.nodes)]
        self.nodes = [Node(number, *member) for number, member in enumerate(members)]
        self.shared = deque() if scenario.queue == "shared" else None
        self.leaves, self.move = scenario.until != "first", None
        self.slot = self.turn = 1
        self.time = self.dealt = self.jammed_through = self.jams = 0
        self.turn_time, self.holding, self.times = math.inf, None, []
        last = scenario.length or scenario.max_slots
        self.noise = set(itertools.takewhile(last.__ge__, random_jams(scenario.seed, trial, scenario.jam)))
        while self.open(self.time >= last if scenario.timed else self.slot > last) and self.close():
            pass
        for node in sorted(self.holders(), key=lambda node: node.packet["order"]) if self.leaves else ():
            self.leave(node, "unfinished", self.slot - 1)

    def holders(self):
        return [node for node in self.nodes if node.packet]

    def open(self, too_late):
        while True:
            if self.settle():
                continue
            present = self.shared or any(node.packet or node.queue for node in self.nodes)
            if self.scenario.until == "all" and self.move and not present and not self.has_more():
                return False
            if self.turn_time < self.time or (
                not too_late and (self.slot == self.turn or self.turn_time == self.time)
            ):
                self.make_move(too_late)
            elif too_late or not self.start():
                return not too_late

    def has_more(self):
        turn = min(self.turn, self.slot + max(0, self.turn_time - self.time))
        return turn <= FOREVER and self.player.has_more(turn)

    def settle(self):
        """Returned packets leave, and stations drop or wake. Return whether any did."""
        acting = [
            node
            for node in self.holders()
            if node.awaits(AwaitPacket, Drop)
            or (self.leaves and not (node.protocol.is_station or node.program.action))
        ]
        for node in sorted(acting, key=lambda node: node.packet["number"]):
            if not node.awaits(AwaitPacket):
                self.leave(node, "dropped", self.slot - 1)
            if node.protocol.is_station:
                node.program.end(node.queued())
        return bool(acting)

    def make_move(self, too_late):
        self.move = move = self.player.decide(self.slot) if self.move else self.player.open()
        time = min(self.time, self.turn_time)
        self.turn, self.turn_time = self.slot + move.wait, time + (move.wait_time or math.inf)
        named = [(node, FOREVER) for node in range(len(self.nodes))] if move.endless else move.nodes
        for node, count in named:
            self.nodes[node].endless |= count == FOREVER
        places = [node for node, count in named if count < FOREVER for _ in range(count)]
        if not named:
            places = [(self.dealt + index) % len(self.nodes) for index in range(move.packets)]
            self.dealt += move.packets
        self.told += [("activate", self.slot, len(places), time)] * bool(places)
        overflowed = []
        for node in (self.nodes[place] for place in places):
            packet = self.arrive(time)
            if self.shared is not None:
                self.shared.append(packet)
                continue
            node.counts["arrived"] += 1
            taken = len(node.queue) + bool(node.packet) + (node is self.holding and time < self.time)
            if taken < self.scenario.queue_size:
                node.queue.append(packet)
            else:
                node.counts["overflowed"] += 1
                packet["fate"] = "overflowed"
                overflowed.append(("overflowed", self.slot, packet["number"], node.number))
        self.told += overflowed
        if move.jam and not too_late:
            self.told.append(("jam", self.slot, move.jam))
            self.jammed_through = max(self.jammed_through, self.slot + move.jam - 1)

    def arrive(self, time):
        packet = {"number": len(self.packets), "arrived": self.slot, "time": time, "sends": 0, "listens": 0}
        self.packets.append(packet)
        return packet

    def start(self):
        """Return whether any packet or station began."""
        before, scenario, began = len(self.packets), self.scenario, False
        by_age = sorted(self.nodes, key=lambda node: node.free_since if self.shared is not None else 0)
        for node in by_age:
            queue = node.queue if self.shared is None else self.shared
            if not node.packet and (queue or node.endless):
                node.counts["arrived"] += queue is self.shared or not queue
                node.packet, began = queue.popleft() if queue else self.arrive(self.time), True
                node.packet["order"] = self.slot, sum("order" in packet for packet in self.packets)
                if not node.protocol.is_station:
                    seed = derive_seed(scenario.seed, self.trial, node.packet["number"])
                    node.program = Packet(node.protocol, scenario.cost, seed)
        if fresh := len(self.packets) - before:
            self.told.append(("activate", self.slot, fresh, self.time))
        for node in self.nodes:
            if node.protocol.is_station and not node.program:
                seed, place = station_seed(scenario.seed, self.trial, node.number), {"node": node.number}
                node.program = Station(
                    node.queued(), node.protocol, scenario.cost, seed, **place, nodes=scenario.nodes
                )
                began = True
        return began

    def close(self):
        """Return whether the trial goes on."""
        slot, scenario = self.slot, self.scenario
        jammed = slot in self.noise or slot <= self.jammed_through
        self.jams += jammed
        self.told += [("noise", slot)] * (slot in self.noise)
        playing = [node for node in self.nodes if node.program]
        sending = [node for node in playing if node.program.decide() and node.packet]
        for node in playing:
            kind = (
                "sends" if node in sending else "listens" if isinstance(node.program.action, Listen) else None
            )
            for counts in filter(None, (node.counts, node.packet) if kind else ()):
                counts[kind] += 1
        senders = tuple(sorted(node.packet["number"] for node in sending))
        outcome = "collision" if jammed or senders[1:] else "success" if senders else "empty"
        hold = scenario.success_cost if outcome == "success" else scenario.cost * bool(senders)
        self.times.append(self.time)
        self.slot, self.time = slot + 1, self.time + 1 + hold
        self.holding = sending[0] if outcome == "success" else None
        if senders:
            self.told.append((outcome, slot, senders, jammed))
            self.outcomes.append((slot, senders, self.holding and (self.holding, self.holding.packet)))
            if self.move.until_success if self.holding else self.move.until_collision:
                self.turn = slot + 1
        if self.holding:
            self.holding.packet["sojourn"] = self.time - self.holding.packet["time"]
            if not self.leaves:
                return False
            self.player.succeeded(slot, senders[0], self.scenario.success_cost)
            self.leave(self.holding, "delivered", slot)
        elif senders:
            self.player.collided(slot, senders, self.scenario.cost)
        signal = HEARS[scenario.feedback][outcome]
        for node in playing:
            if node.protocol.is_station:
                node.program.hear(signal, node in sending, node is self.holding, node.queued())
            elif node.program:
                node.program.hear(signal)
        return True

    def leave(self, node, fate, after):
        packet, node.packet, node.free_since = node.packet, None, after
        packet["fate"] = fate
        node.counts[fate] = node.counts.get(fate, 0) + 1
        node.program = node.program if node.protocol.is_station else None
        facts = (packet[key] for key in ("number", "arrived", "sends", "listens"))
        self.told.append((fate, after, *facts, node.number, packet.get("sojourn")))

    def totals(self):
        scenario, warmup = self.scenario, self.scenario.warmup_length
        unwarmed = [
            (slot, time)
            for slot, time in enumerate(self.times, 1)
            if (slot > warmup if isinstance(scenario.warmup, int) else time >= warmup)
        ]
        first, since = unwarmed[0] if unwarmed else (self.slot, self.time)
        counted = [outcome for outcome in self.outcomes if outcome[0] >= first]
        won = [(slot, *winner) for slot, _, winner in counted if winner]
        sends, sojourns = sum(len(each[1]) for each in counted), sorted(each[2]["sojourn"] for each in won)
        shares = [sum(each[1] is node for each in won) for node in self.nodes]

        def share(deliveries):
            nothing = None if scenario.warmup else 0
            return deliveries * (1 + scenario.success_cost) / (self.time - since) if unwarmed else nothing

        for node in self.nodes if self.leaves else ():
            own = [each[2]["sojourn"] for each in won if each[1] is node]
            counts = [*node.counts.values()][:6]
            link, time = scenario.timing, self.time - since
            rate = len(own) * link.bits / link.seconds(time) if link and time else None
            self.told.append(
                ("node", node.number, node.group, *counts, share(len(own)), mean(own), None, rate)
            )
        offered = [packet.get("fate") for packet in self.packets if unwarmed and packet["arrived"] >= first]
        fates = [packet.get("fate") for packet in self.packets]
        return {
            "slots": self.slot - 1,
            "time": self.time,
            "activated": len(self.packets),
            "collisions": sum(not winner for *_, winner in self.outcomes),
            "delivered": sum(bool(winner) for *_, winner in self.outcomes),
            "dropped": fates.count("dropped"),
            "overflowed": fates.count("overflowed"),
            "sends": sum(node.counts["sends"] for node in self.nodes),
            "listens": sum(node.counts["listens"] for node in self.nodes),
            "jams": self.jams,
            "delay": mean([slot - packet["arrived"] + 1 for slot, _, packet in won]),
            "throughput": share(len(won)),
            "sojourn": mean(sojourns),
            "sojourn_p50": sojourns[(len(won) - 1) // 2] if won else None,
            "sojourn_p99": sojourns[-(-99 * len(won) // 100) - 1] if won else None,
            "fairness": len(won) ** 2 / (len(shares) * sum(x * x for x in shares))
            if won and self.leaves
            else None,
            "collision_probability": 1 - len(won) / sends if sends else None,
            "loss": mean([fate in ("dropped", "overflowed") for fate in offered]) if self.leaves else None,
            "measured_sends": sends,
        }


def mean(values):
    return sum(values) / len(values) if values else None


def play(setup, trial):
    """Return a trial's story, as `story` gives it, and its totals."""
    plain = Plain(setup, trial)
    return plain.told, plain.totals()


def story(stream):
    """An engine's events without their times. A trial ends in its totals."""
    told = []
    for event in stream:
        match event:
            case events.Activation(_, slot, count, _, time):
                told.append(("activate", slot, count, time))
            case events.Jam(_, slot, count):
                told.append(("jam", slot, count))
            case events.Overflow(_, first, count, slot, step, node):
                told += [("overflowed", slot, first + index * step, node) for index in range(count)]
                move = len(list(itertools.takewhile(lambda fact: fact[0] == "overflowed", reversed(told))))
                told[-move:] = sorted(told[-move:])
            case events.Node():
                told.append(("node", *astuple(event)[1:]))
            case events.Noise(_, slots):
                told += [("noise", slot) for slot in slots]
            case events.Collided() | events.Succeeded() if event.frame:
                told.append(("frame", event.slot, event.frame))
            case events.Collided(_, slot, senders, _, jammed):
                told.append(("collision", slot, senders, jammed))
            case events.Succeeded(_, slot, packet):
                told.append(("success", slot, (packet,), False))
            case events.Left(_, packet, arrived, _, left, fate, sends, listens, node, sojourn):
                told.append((fate, left, packet, arrived, sends, listens, node, sojourn))
            case Trial():
                told.append({key: value for key, value in vars(event).items() if "seconds" not in key})
    return told
