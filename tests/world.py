"""The state machines of the controller, the server and the nodes, joined in memory on the test's clock."""

import heapq
import itertools
from dataclasses import replace
from random import Random

from scenarios import set_up, simulated
from slot_by_slot import story

from channel_server import wire
from channel_server.serving.arbiter import Arbiter
from channel_server.transport.stream import Stream
from emu.emulation.director import Director
from emu.emulation.rules import rules_of
from emu.results.result import Network
from emu.results.trial import Trial
from nodes.process.host import Host

CONTROLLER = "controller", 1
MS = 1_000_000


class World:
    """`together` nodes share a process. `delays(datagram, address)` gives a delay for each copy of it."""

    ahead = 4  # moves of an oblivious adversary that the server is told at once

    def __init__(
        self, flags, together=1, delays=None, slot_ns=0, lookahead=1, drop=False, timeout_ns=60_000 * MS
    ):
        self.setup = self.prepare(flags)
        self.scenario = self.setup.scenario
        pace = {"slot_ns": slot_ns, "lookahead": lookahead, "drop": drop, "timeout_ns": timeout_ns}
        outside = replace(
            self.setup, scenario=replace(self.scenario, spawn=self.scenario.spawn * ("group" in flags))
        )
        self.rules = rules_of(outside, "guest", live=self.scenario.adversary == "lan")._replace(**pace)
        self.delays = delays or (lambda datagram, address: [1000])
        self.now = 0
        self.arbiter = Arbiter(
            node_key="node", control_key="control", rng=Random(0), first_trial=0, private=True
        )
        self.hosts = {}
        for index, (nodes, protocol, *_) in enumerate(self.setup.groups):
            # Where groups run one protocol, only a guest's key says which it belongs to.
            key = self.rules.guest_keys[index] if self.scenario.group else "node"
            for first in range(0, nodes, together):
                i, count = len(self.hosts), min(together, nodes - first)
                self.hosts["host", i] = Host(protocol, 100 + i, key, f"node-{i}", count, 0)
        self.flight = []  # a heap of (due, order, to_server, datagram, address)
        self.to_server, self.to_nodes, self.messages, self.events = [], [], [], []
        self._order, self._welcomed, self._knock_ns = itertools.count(), False, 0
        self._stream = Stream(1, timeout_ns, 1 << 20)
        self._stream.send("open", *self.rules)
        self._director = Director(self.setup, self._stream.send, self.events.append, lambda: True, self.ahead)
        self.done = False

    def prepare(self, flags):
        defaults = {"nodes": 2, "cost": 16, "seed": 1, "max_slots": 300}
        return set_up(flags if {"group", "topology"} & flags.keys() else defaults | flags)

    @property
    def results(self):
        return [event for event in self.events if isinstance(event, Trial)]

    @property
    def network(self):
        return vars([event for event in self.events if isinstance(event, Network)][-1])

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
            self._follow(message)

    def _follow(self, message):
        if self._director.playing:
            self._director.take(message)
        if message[0] in ("ready", "result"):
            self._director.ask_for_trials()
            self.done = not self._director.playing
