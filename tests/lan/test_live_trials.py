"""A lan in memory: the real server, nodes and bridge, with frames that the test makes up."""

import math
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest
from scenarios import set_up, simulated
from support import slow
from world import CONTROLLER, MS, World

from channel_server.radio.frames import EVERYONE
from emu import Move
from emu.lan import bridge
from emu.lan.planning import prepare_lan
from emu.lan.words import account
from emu.namespaces.plan import hardware_address_of
from emu.results.events import Activation, Succeeded
from emu.scenario.flags import from_flags

SLOT_NS = 9000
BACKGROUND = {"group": ["3:dcf,retries=2", "1:dcf"], "set": ["group2.adversary=poisson,rate=300/s"]}


def frame(to, size, mark=0):
    address = b"\xff" * 6 if to == EVERYONE else hardware_address_of(to)
    return address + bytes(8) + mark.to_bytes(4).ljust(size, b"\0")[:size]


class Lan(World):
    """`sends` has a time from the trial's start, a node and its frames. It stops at `stop_ns`."""

    def __init__(self, flags, sends, stop_ns, nodes=3, down=(), **options):
        self._flags = {"seed": 1} | flags
        super().__init__(flags, slot_ns=SLOT_NS, lookahead=10**6, **options)
        self.written, self.began, self.most_held = [], None, 0
        self._sends, self._down = [*sorted(sends), (stop_ns, None, None)], down
        self.bridge = bridge.Bridge(self.scenario, range(nodes), 1500, self._write, lambda: self.now)

    def prepare(self, flags):
        return prepare_lan(from_flags(self._flags))

    def arrivals(self):
        """The time and the node of each packet."""
        moves = [event for event in self.events if isinstance(event, Activation)]
        return [(move.time, node) for move in moves for node, count in move.nodes for _ in range(count)]

    def step(self):
        while self.began is not None and self._sends and self.began + self._sends[0][0] <= self.now:
            _, node, frames = self._sends.pop(0)
            if node is None:
                self._stream.send("stop")
            elif order := self.bridge.arrive(node, frames):
                self._stream.send("arrive", order)
            self.most_held = max(self.most_held, self.bridge.held)
        before = self.now
        super().step()
        if self.began is not None and self._sends:
            self.now = min(self.now, max(before + 1, self.began + self._sends[0][0]))

    def _write(self, node, payload):
        if node not in self._down:
            self.written.append((self.now - self.began, node, payload))
        return node not in self._down

    def _follow(self, message):
        if message[0] == "began":
            self.began = message[1]
        self.bridge.take(message)
        super()._follow(message)


def chatter(seed, count=40):
    """Frames that each carry their number, in the order in which they are sent."""
    rng, sends = Random(seed), []
    for mark, at in enumerate(sorted(rng.sample(range(0, 20 * MS, 5000), count))):
        node = rng.randrange(3)
        to = rng.choice([(node + 1) % 3, (node + 2) % 3, (node + 1) % 3, EVERYONE])
        sends.append((at, node, [frame(to, rng.choice([4, 84, 1500]), mark)]))
    return sends


def as_adversary(lan, sends):
    """The moves that give the same arrivals."""
    times = [time for time, node in lan.arrivals() if node < 3]
    lots = [(node, 1, len(data) - 14, EVERYONE if data[0] & 1 else data[5] - 1) for _, node, [data] in sends]
    moves = {0: []}
    for time, lot in zip(times, lots, strict=True):
        moves.setdefault(time, []).append(lot)

    def replayed():
        for (time, arrivals), (following, _) in pairwise([*moves.items(), (math.inf, None)]):
            yield Move.of_packets(arrivals, wait_time=following - time)

    return replayed


def impaired(seed):
    rng = Random(seed)

    def delays(datagram, address):
        copies = rng.choice([int(address == CONTROLLER), *[1] * 20, 2])  # or all might arrive with the stop
        return [rng.choice([1000, 40_000, 900_000]) for _ in range(copies)]

    return delays


CASES = {
    "room": {"nodes": 3, "queue": 3},
    "chain": {"nodes": 3, "topology": "chain", "queue": 3, "protocol": "dcf,retries=1"},
    "background": BACKGROUND | {"link": "802.11a-24,rts=on", "frame_loss": 0.2},
    "plain until the first frame": BACKGROUND | {"set": ["group2.adversary=saturate"], "link": "802.11a-54"},
    "busy chain": BACKGROUND | {"topology": "chain", "jam": 0.01, "queue": 2},
    "channels": {"nodes": 3, "channels": 2, "protocol": "aloha,p=0.3", "link": "802.11a-54"},
}


@pytest.mark.parametrize(
    ("case", "seed"),
    [(case, 0) for case in CASES] + [slow(case, seed) for case in CASES for seed in range(1, 6)],
)
def test_a_live_trial_is_the_simulation_of_its_arrivals_and_nothing_lands_early_or_twice(case, seed):
    sends, flags = chatter(seed), CASES[case] | {"seed": seed}
    lan = Lan(flags, sends, (21 + seed) * MS, delays=impaired(seed) if seed % 2 else None).play()
    [trial] = lan.results
    length = trial.time if lan.scenario.radio.room else trial.slots
    stored = {key: value for key, value in vars(lan.scenario).items() if value is not None}
    again = set_up(stored | {"adversary": as_adversary(lan, sends), "until": f"{9 * length}us"})
    told, wanted = (
        [fact for fact in story if "activate" not in fact] for story in (lan.story(), simulated(again))
    )
    assert told == wanted

    ours = [packet for packet, (_, node) in enumerate(lan.arrivals()) if node < 3]
    payloads = dict(zip(ours, (data for _, _, [data] in sends), strict=True))
    due = {}
    for each in (e.frame for e in lan.events if isinstance(e, Succeeded) and e.packet in payloads):
        for node in {*each.reached} - {3} if each.to == EVERYONE else [each.to]:
            due[node, payloads[each.packet]] = (each.time + each.length) * SLOT_NS
    assert Counter((node, data) for _, node, data in lan.written) == Counter(due.keys())
    lateness = [at - due[node, data] for at, node, data in lan.written]
    assert min(lateness) >= 0
    assert seed % 2 or max(lateness) < SLOT_NS
    assert lan.bridge.delivered + lan.bridge.lost.total() + lan.bridge.held == len(sends)


def test_a_frame_that_cannot_be_carried_is_counted_by_its_cause():
    odd = [frame(1, 1501), frame(7, 50), frame(0, 50), b"", b"\xff" * 13, frame(2, 50), frame(1, 0)]
    lan = Lan({"nodes": 3, "queue": 2}, [(0, 0, [*odd, frame(1, 50)])], 5 * MS, down=[2]).play()
    assert lan.bridge.lost == {"too long": 1, "unknown address": 4, "interface down": 1, "full queue": 1}
    assert [(node, data) for _, node, data in lan.written] == [(1, frame(1, 0))]


def flood(milliseconds):
    return [(at * MS, 0, [frame(1, 1500)] * 200) for at in range(milliseconds)]


def test_a_flood_is_counted_but_neither_held_nor_passed_on():
    lan = Lan({"nodes": 3, "queue": 10}, flood(100), 200 * MS).play()
    [trial], lost = lan.results, lan.bridge.lost
    assert lan.most_held <= 10 + bridge.MOST_EXCESS
    assert trial.activated < 1500
    assert lost == {"full queue": trial.overflowed, "flood": 20_000 - trial.activated}
    assert trial.delivered == len(lan.written) == pytest.approx(45 + 10, abs=1)  # in the 100 ms, and queued
    assert account(lan.bridge)[1] == []


def test_an_unlimited_queue_is_bounded_and_the_emulator_takes_the_blame(monkeypatch):
    monkeypatch.setattr(bridge, "HELD_BYTES", 3 * 1500 * 300)
    lan = Lan({"nodes": 3, "queue": "unlimited"}, flood(5), 6 * MS).play()
    lines, [warning] = account(lan.bridge)
    assert lan.most_held == 300
    assert "Lost: none in the queues or on the radio." in lines
    assert f"{lan.bridge.lost['memory']} discarded to bound the memory" in warning


@pytest.mark.parametrize("slow_one", ["host", "controller"])
def test_falling_behind_is_told_as_that_and_not_as_loss(slow_one):
    def delays(datagram, address):
        return [150 * MS if lan.began is not None and address[0] == slow_one else 1000]

    lan = Lan({"nodes": 3}, [(0, 0, [frame(1, 84)] * 2)], 900 * MS, delays=delays)
    lines, [warning] = account(lan.play().bridge)
    assert len(lan.written) == 2
    assert "Lost: none in the queues or on the radio." in lines
    assert "the emulator did not keep up: 2 of the 2 frames came out over 10 ms late" in warning
    assert ("waited up to 150 ms for the channel server" in warning) == (slow_one == "controller")


def test_a_flood_at_a_server_that_is_behind_is_not_blamed_on_the_queue():
    now, scenario = 60_000 * MS, replace(prepare_lan({}).scenario, queue=5)
    ours = bridge.Bridge(scenario, range(2), 1500, None, lambda: now)
    ours.arrive(0, [frame(1, 84)] * (5 + bridge.MOST_EXCESS))
    now += 100 * MS
    ours.arrive(0, [frame(1, 84)] * 3)
    assert ours.held == 5 + bridge.MOST_EXCESS
    assert ours.lost == {"behind": 3}
