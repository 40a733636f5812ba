"""The state machines joined in memory, on a clock that the test moves; and a plain model to hold them to."""

import heapq
import itertools
import math
from random import Random

from channel_server import wire
from channel_server.arbiter import Arbiter
from channel_server.randomness import derive_seed
from channel_server.rules import Rules
from channel_server.stream import Stream
from emu.adversary.player import Player, Terms
from emu.scenario.loading import find_adversary
from nodes.host import Host
from nodes.packet import draw
from nodes.protocols import chunks, load_protocol

CONTROLLER = "controller", 1
MS = 1_000_000
RULES = Rules(2, 2, "guest", "", 16, 1, 0, 1, False, 60_000 * MS, 300, 0.0, 0.0, 0, 0)


class World:
    """`counts` gives the nodes of each process. `delays(datagram, address)` gives one for each copy."""

    def __init__(self, counts, protocol="lowball", adversary="batch", trials=1, delays=None, **rules):
        self.rules = RULES._replace(nodes=sum(counts), outside=sum(counts), **rules)
        self.protocol, self.adversary, self.trials = (
            load_protocol(protocol),
            find_adversary(adversary),
            trials,
        )
        self.delays = delays or (lambda datagram, address: [1000])
        self.now = 0
        self.arbiter = Arbiter(
            node_key="node", control_key="control", rng=Random(0), first_trial=0, private=True
        )
        self.hosts = {
            ("host", i): Host(self.protocol, 100 + i, "node", f"node-{i}", count, 0)
            for i, count in enumerate(counts)
        }
        self.flight = []  # a heap of (due, order, to_server, datagram, address)
        self.to_server, self.events, self.results, self.network = [], [], [], {}
        self._order, self._welcomed, self._knock_ns = itertools.count(), False, 0
        self._stream = Stream(1, self.rules.timeout_ns, 1 << 20)
        self._stream.send("open", *self.rules)

    @property
    def done(self):
        return len(self.results) == self.trials

    def play(self):
        for _ in range(2_000_000):
            if self.done:
                return self
            self.step()
        raise AssertionError("the run does not end")

    def step(self):
        """Do what is due, then move the clock to the next thing."""
        while self.flight and self.flight[0][0] <= self.now:
            self.deliver(*heapq.heappop(self.flight)[2:])
        outbox, deadline = self.arbiter.poll(self.now)
        for datagram, address in outbox:
            self._post(False, datagram, address)
        for address, host in self.hosts.items():
            if host.deadline <= self.now:
                self._post(True, host.poll(self.now), address)
        if self._welcomed:
            for datagram in self._stream.poll(self.now):
                self._post(True, datagram, CONTROLLER)
        elif self.now >= self._knock_ns:
            self._post(True, wire.encode("hello", 1, "control"), CONTROLLER)
            self._knock_ns = self.now + 100 * MS
        deadlines = [deadline, self._stream.deadline if self._welcomed else self._knock_ns]
        deadlines += [host.deadline for host in self.hosts.values()] + [each[0] for each in self.flight[:1]]
        self.now = max(self.now + 1, min(deadlines))

    def deliver(self, to_server, datagram, address):
        if to_server:
            self.to_server.append((datagram, address))
            self.arbiter.receive(datagram, address, self.now)
        elif address in self.hosts:
            self._post(True, self.hosts[address].receive(datagram, self.now), address)
        elif address == CONTROLLER:
            self._control(*wire.decode(datagram, wire.TO_CONTROLLER)[1:])

    def story(self):
        return [event[:3] for event in self.events if event[0] in ("activate", "collision", "success")]

    def _post(self, to_server, datagram, address):
        for delay in self.delays(datagram, address) if datagram else ():
            heapq.heappush(self.flight, (self.now + delay, next(self._order), to_server, datagram, address))

    def _control(self, kind, session, *fields):
        if kind == "ping":
            self._post(True, wire.encode("pong", 1, *fields), CONTROLLER)
        self._welcomed |= kind == "welcome"
        try:
            events = self._stream.receive(*fields, self.now) if kind == "data" else []
        except wire.Rejected:
            return
        for event in events:
            self.events.append(event)
            if event[0] == "collision":
                self._player.collided(event[1], list(event[2]))
            elif event[0] == "decide":
                self._stream.send("moves", [self._player.decide(event[1])])
            elif event[0] == "result":
                self.results.append(event[1])
                self.network = event[2]
            if event[0] in ("ready", "result") and not self.done:
                rules, number = self.rules, len(self.results)
                self._player = Player(self.adversary, Terms(rules.nodes, rules.cost), rules.seed, number)
                self._stream.send("play", number, [self._player.open()])


def decisions(protocol, cost, seed):
    """Whether a packet sends at ages 1, 2, ..., by the recipe of docs/wire.md."""
    draws = (draw(seed, number) for number in itertools.count(1))
    total, target = 0.0, next(draws)
    for slots, probability in chunks(protocol, cost, seed):
        for _ in itertools.count() if slots == math.inf else range(slots):
            total += -math.log1p(-probability) if probability < 1 else 0
            sends = probability == 1 or total > target
            if sends and probability < 1:
                target = total + next(draws)
            yield sends


def model(world):
    """The events of its trials, with every packet asked in every slot and no network."""
    rules, story = world.rules, []
    for trial in range(world.trials):
        player, packets = Player(world.adversary, Terms(rules.nodes, rules.cost), rules.seed, trial), []
        turn = 1
        for slot in range(1, rules.max_slots + 1):
            if slot == turn:
                move = player.open() if slot == 1 else player.decide(slot)
                turn = slot + move.wait
                story += [("activate", slot, move.activate)] if move.activate else []
                for _ in range(move.activate):
                    seed = derive_seed(rules.seed, trial, len(packets))
                    packets.append(decisions(world.protocol, rules.cost, seed))
            senders = tuple(number for number, packet in enumerate(packets) if next(packet))
            story += [("collision" if senders[1:] else "success", slot, senders)] if senders else []
            if len(senders) == 1:
                break
            if senders:
                player.collided(slot, list(senders))
                turn = slot + 1 if move.until_collision else turn
    return story
