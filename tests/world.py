"""The state machines of the server and the nodes, joined in memory, on a clock that the test moves."""

import heapq
import itertools
from collections import deque
from dataclasses import replace
from random import Random

from scenarios import set_up, simulated
from slot_by_slot import story

from channel_server import wire
from channel_server.serving.arbiter import Arbiter
from channel_server.transport.stream import Stream
from emu.adversary.built_in import OBLIVIOUS
from emu.adversary.player import Player
from emu.emulation.rules import rules_of
from emu.results.recorder import Recorder
from emu.results.trial import Trial
from nodes.process.host import Host

CONTROLLER = "controller", 1
MS = 1_000_000


class World:
    """`together` nodes share a process. `delays(datagram, address)` gives a delay for each copy of it."""

    ahead = 3  # moves that an oblivious adversary is told ahead

    def __init__(
        self, flags, together=1, delays=None, slot_ns=0, lookahead=1, drop=False, timeout_ns=60_000 * MS
    ):
        defaults = {} if "group" in flags else {"nodes": 2, "cost": 16, "seed": 1, "max_slots": 300}
        self.setup = set_up(defaults | flags)
        self.scenario = self.setup.scenario
        pace = {"slot_ns": slot_ns, "lookahead": lookahead, "drop": drop, "timeout_ns": timeout_ns}
        outside = replace(
            self.setup, scenario=replace(self.scenario, spawn=self.scenario.spawn * ("group" in flags))
        )
        self.rules = rules_of(outside, "guest")._replace(**pace)
        self.delays = delays or (lambda datagram, address: [1000])
        self.now = 0
        self.arbiter = Arbiter(
            node_key="node", control_key="control", rng=Random(0), first_trial=0, private=True
        )
        self.hosts = {}
        for index, (nodes, protocol, _, _) in enumerate(self.setup.groups):
            # Where groups run one protocol, only a guest's key says which it belongs to.
            key = self.rules.guest_keys[index] if self.scenario.group else "node"
            for first in range(0, nodes, together):
                i, count = len(self.hosts), min(together, nodes - first)
                self.hosts["host", i] = Host(protocol, 100 + i, key, f"node-{i}", count, 0)
        self.flight = []  # a heap of (due, order, to_server, datagram, address)
        self.to_server, self.to_nodes, self.messages, self.events, self.network = [], [], [], [], {}
        self._order, self._welcomed, self._knock_ns = itertools.count(), False, 0
        self._oblivious = self.setup.adversary.name in OBLIVIOUS
        self._numbers, self._asked = iter(range(self.scenario.trials)), deque()
        self._stream = Stream(1, timeout_ns, 1 << 20)
        self._stream.send("open", *self.rules)
        self.done = False

    @property
    def results(self):
        return [event for event in self.events if isinstance(event, Trial)]

    def story(self):
        return story(self.events)

    def wanted(self):
        return simulated(self.setup)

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
            if host.deadline <= self.now and self._nodes_may_join():
                self._post(True, host.poll(self.now), address)
        if self._welcomed:
            for datagram in self._stream.poll(self.now):
                self._post(True, datagram, CONTROLLER)
        elif self.now >= self._knock_ns:
            self._post(True, wire.encode("hello", 1, "control"), CONTROLLER)
            self._knock_ns = self.now + 100 * MS
        deadlines = [deadline, self._stream.deadline if self._welcomed else self._knock_ns]
        deadlines += [host.deadline for host in self.hosts.values() if self._nodes_may_join()] + [
            each[0] for each in self.flight[:1]
        ]
        self.now = max(self.now + 1, min(deadlines))

    def _nodes_may_join(self):
        return self.arbiter.run or not self.scenario.group

    def deliver(self, to_server, datagram, address):
        if to_server:
            self.to_server.append((datagram, address))
            self.arbiter.receive(datagram, address, self.now)
        elif address in self.hosts:
            self.to_nodes.append((datagram, address))
            self._post(True, self.hosts[address].receive(datagram, self.now), address)
        elif address == CONTROLLER:
            self._control(*wire.decode(datagram, wire.TO_CONTROLLER)[1:])

    def _post(self, to_server, datagram, address):
        assert len(datagram or b"") <= wire.MAX_DATAGRAM
        for delay in self.delays(datagram, address) if datagram else ():
            heapq.heappush(self.flight, (self.now + delay, next(self._order), to_server, datagram, address))

    def _control(self, kind, session, *fields):
        if kind == "ping":
            self._post(True, wire.encode("pong", 1, *fields), CONTROLLER)
        self._welcomed |= kind == "welcome"
        try:
            messages = self._stream.receive(*fields, self.now) if kind == "data" else []
        except wire.Rejected:
            return
        for message in messages:
            self.messages.append(message)
            if message[0] == "ready":
                self._ask_for(3 if self._oblivious else 1)
            elif self._asked:
                self._follow(*self._asked[0], *message)

    def _ask_for(self, trials):
        for number in itertools.islice(self._numbers, trials):
            player = Player(self.setup.adversary, self.scenario.terms, self.scenario.seed, number)
            self._asked.append((player, Recorder(self.scenario, number, self.events.append, lambda: True)))
            self._stream.send("play", number, self._moves(player, player.open()))
        self.done = not self._asked

    def _moves(self, player, first):
        return [
            first,
            *(player.decide(0) for _ in range(self.ahead) if self._oblivious and not player.finished),
        ]

    def _follow(self, player, recorder, kind, *fields):
        getattr(recorder, kind, lambda *_: None)(*fields)
        if kind == "collision":
            player.collided(*fields[:2])
        elif kind == "success":
            player.succeeded(fields[0], *fields[1])
        elif kind == "decide":
            self._stream.send("moves", self._moves(player, player.decide(*fields)))
        elif kind == "idle":
            self._stream.send("more", player.has_more(*fields))
        elif kind == "result":
            totals, self.network, more = fields
            keys = "woken", "wall_seconds", "stall_seconds", "faithful"
            recorder.end(totals["reason"], **{key: totals[key] for key in keys}, **more)
            self._asked.popleft()
            self._ask_for(1)
