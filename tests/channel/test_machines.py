"""The arbiter and the nodes as state machines, under any network and any noise."""

import heapq
import os
from random import Random

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from scenarios import networks, scenarios, set_up, simulated
from slot_by_slot import play
from world import CONTROLLER, MS, World

from channel_server import wire
from channel_server.transport import roster
from channel_server.transport.roundtrip import RoundTrip
from channel_server.transport.stream import Stream
from channel_server.wire import FOREVER, encode
from emu import Move
from nodes import Chunk

EXAMPLES = int(os.environ.get("EXAMPLES", 50))  # raise it for a longer search
worlds = st.fixed_dictionaries(
    {
        "flags": scenarios() | networks(),
        "together": st.sampled_from([1, 1, 2, 7]),
        "lookahead": st.sampled_from([1, 2, 7, FOREVER, FOREVER]),
        "slot_ns": st.sampled_from([0, MS]),
    }
)
scalars = st.one_of(
    st.integers(-2, 12),
    st.integers(-(2**63), 2**64 - 1),
    st.booleans(),
    st.none(),
    st.floats(),
    st.text(max_size=4),
)
values = st.one_of(scalars, st.binary(max_size=8), st.lists(scalars, max_size=4))


def bad_network(seed, loss=0.2, most_ns=5 * MS):
    rng = Random(seed)
    return lambda *_: [
        rng.randrange(most_ns) for _ in range((rng.random() > loss) * (1 + (rng.random() < 0.1)))
    ]


@settings(max_examples=EXAMPLES * 4)
@given(scenarios() | networks())
def test_the_simulation_gives_the_slot_by_slot_models_trials(flags):
    setup = set_up(flags | {"trials": 1})
    (*told, totals), (plain, plain_totals) = simulated(setup), play(setup, 0)
    if totals["reason"] not in ("silent", "jammed"):
        assert told == plain and totals | plain_totals == totals
        return
    # The plain model goes on, and must bear out that the trial was hopeless.
    told = [fact for fact in told if fact[0] not in ("unfinished", "node")]
    assert told == plain[: len(told)] and plain_totals["delivered"] == totals["delivered"]
    assert totals["reason"] == "jammed" or plain_totals["sends"] == totals["sends"]


@settings(max_examples=EXAMPLES * 2)
@given(worlds, st.integers(0, 1000))
def test_any_layout_lookahead_and_network_gives_the_simulations_trials(scenario, faults):
    world = World(**scenario, delays=bad_network(faults)).play()
    assert world.story() == world.wanted()
    slot = world.rules.slot_ns / 1e9
    for trial in world.results:
        holds = (trial.collision_cost + trial.delivered * world.rules.success_cost) * slot
        assert trial.stall_seconds >= holds - 1e-12
        assert trial.wall_seconds >= holds + trial.slots * slot - 1e-12


@settings(max_examples=EXAMPLES * 2)
@given(worlds, st.integers(0, 1000), st.sampled_from([MS // 20, MS // 3, MS // 2, MS, 3 * MS]))
def test_under_drop_a_trial_is_the_simulations_or_is_marked(scenario, faults, most_ns):
    scenario |= {"slot_ns": MS, "flags": scenario["flags"] | {"trials": 1}}
    world = World(**scenario, drop=True, delays=bad_network(faults, 0.01, most_ns)).play()
    [trial], wanted = world.results, world.wanted()
    if not trial.faithful:
        assert world.network["late"]
    elif wanted[-1]["reason"] not in ("silent", "jammed"):  # slots pass until it is known to be hopeless
        assert world.story() == wanted
    else:
        assert (trial.outcome, trial.delivered) == ("no-success", wanted[-1]["delivered"])


class Meddler(RuleBasedStateMachine):
    """Does to single datagrams whatever a network, or a stranger without keys, can do."""

    world = None

    @initialize(scenario=worlds)
    def begin(self, scenario):
        self.world = World(**scenario)
        self.story = self.world.wanted()

    @rule(steps=st.integers(1, 12))
    def let_time_pass(self, steps):
        for _ in range(steps):
            self.world.step()

    @precondition(lambda self: self.world.flight)
    @rule(index=st.integers(0, 50), delays=st.lists(st.integers(0, 300 * MS), max_size=2))
    def lose_delay_or_double(self, index, delays):
        flight = self.world.flight
        due, *rest = flight.pop(index % len(flight))
        flight += [(due + delay, *rest) for delay in delays]
        heapq.heapify(flight)

    @precondition(lambda self: self.world.to_server)
    @rule(index=st.integers(0, 10_000), stranger=st.booleans(), cut=st.none() | st.integers(0, 30))
    def replay(self, index, stranger, cut):
        datagram, address = self.world.to_server[index % len(self.world.to_server)]
        self.world.deliver(True, datagram[:cut], ("stranger", 9) if stranger else address)

    @rule(
        kind=st.sampled_from(list(wire.TO_SERVER)),
        session=st.integers(99, 102),
        fields=st.lists(values, max_size=7),
    )
    def forge(self, kind, session, fields):
        self.world.deliver(True, encode(kind, session, *fields), ("stranger", 9))

    @invariant()
    def the_story_so_far_is_the_models(self):
        story = self.world.story()
        assert story == self.story[: len(story)]

    def teardown(self):
        if self.world:
            assert self.world.play().story() == self.story


TestMeddler = Meddler.TestCase
TestMeddler.settings = settings(max_examples=EXAMPLES // 2, stateful_step_count=40)


@settings(max_examples=300)
@given(st.binary(max_size=40) | st.lists(values | st.sampled_from([1, *wire.TO_SERVER])).map(msgpack.packb))
def test_the_decoder_rejects_or_returns_exact_types(datagram):
    try:
        message = wire.decode(datagram, wire.TO_SERVER)
    except wire.Rejected as rejection:
        assert str(rejection) in ("oversized", "malformed", "other-version", "unknown-kind", "wrong-type")
    else:
        assert [*map(type, message)] == wire.TO_SERVER[message[1]]


def mid_trial(**scenario):
    """A world in which node-0 has an open question."""
    world = World({"protocol": "aloha,p=0.05"}, **scenario)
    while not any(b"feedback" in datagram for *_, datagram, _ in world.flight):
        world.step()
    return world


small = st.integers(-1, 6) | st.sampled_from([FOREVER, 2**64 - 1])


@settings(max_examples=150)
@given(small, small, small, st.lists(small | scalars, max_size=6), st.lists(small, max_size=2))
def test_whatever_plan_a_member_sends_each_slot_counts_it_at_most_once(node, first, last, sends, stuck):
    world = mid_trial(lookahead=3, timeout_ns=100 * MS)
    world.deliver(True, encode("plan", 100, 1, node, first, last, sends, stuck), ("host", 0))
    while not (world.done or any(message[0] == "lost" for message in world.messages)):
        world.step()
    outcomes = [message[:3] for message in world.messages if message[0] in ("collision", "success")]
    assert all(set(senders) <= {0, 1} and len(set(senders)) == len(senders) for *_, senders in outcomes)
    assert [slot for _, slot, _ in outcomes] == sorted({slot for _, slot, _ in outcomes})


@given(
    st.binary(max_size=20)
    | st.tuples(st.sampled_from(["open", "trial", "move", "play", "moves", "more", "close"]), values).map(
        msgpack.packb
    )
)
def test_a_controller_that_talks_nonsense_does_not_crash_the_server(payload):
    world = mid_trial()
    world.deliver(True, encode("data", 1, 2, 0, payload), CONTROLLER)
    world.deliver(True, encode("probe", 5), ("stranger", 9))
    assert (encode("welcome", 5), ("stranger", 9)) in world.arbiter.poll(world.now)[0]


@pytest.mark.parametrize(
    ("reason", "datagram"),
    [
        ("malformed", encode("intent", 100, 1, 0, 2, True)[:-1]),
        ("malformed", b""),
        ("malformed", b"\x91" * 1300 + b"\x00"),
        ("oversized", encode("leave", 100, "x" * 1400)),
        ("wrong-type", encode("intent", 100, 1, 0, 2, 1)),
        ("wrong-type", encode("intent", 100, True, 0, 2, True)),
        ("wrong-type", encode("plan", 100, 1, 0, 2, 2, [2.0, 0], [])),
        ("other-version", msgpack.packb([2, "intent", 100, 1, 0, 2, True])),
        ("unknown-kind", encode("activate", 100, 1, 0, 1, 16, [5])),
        ("replayed", encode("intent", 100, 1, 0, 1, True)),
        ("stale-trial", encode("intent", 100, 0, 0, 2, True)),
        ("unasked", encode("intent", 100, 1, 0, 3, True)),
        ("unasked", encode("intent", 100, 1, 1, 2, True)),
        ("out-of-range", encode("plan", 100, 1, 0, 2, 2, [2, 0, 2, 0], [])),
        ("out-of-range", encode("plan", 100, 1, 0, 2, 9, [], [])),
        ("wrong-address", encode("intent", 101, 1, 0, 2, True)),  # for a node in another process
        ("wrong-address", encode("data", 1, 2, 0, msgpack.packb(["close"]))),
        ("not-allowed", encode("data", 100, 0, 0, msgpack.packb(["move", 1, 1, False]))),
        ("unknown-session", encode("intent", 7, 1, 0, 2, True)),
    ],
)
def test_a_bad_datagram_is_counted_and_changes_nothing(reason, datagram):
    world = mid_trial()
    world.deliver(True, datagram, ("host", 0))
    assert world.play().story() == world.wanted()
    assert world.network["rejected_by_reason"] == {reason: 1}


def test_the_node_key_does_not_make_a_controller():
    world = mid_trial()
    world.deliver(True, encode("hello", 8, "node"), ("stranger", 9))
    answers = [
        datagram for datagram, address in world.arbiter.poll(world.now)[0] if address == ("stranger", 9)
    ]
    assert [msgpack.unpackb(answer)[1] for answer in answers] == ["refuse"]


def test_a_flood_of_joins_takes_bounded_memory():
    world = mid_trial()
    for session in range(1000, 1000 + 2 * roster.MAX_CHALLENGES):
        world.arbiter.receive(encode("join", session, "node", "x", 1, ""), ("stranger", 9), world.now)
    assert len(world.arbiter._roster._challenges) == roster.MAX_CHALLENGES
    assert len(world.arbiter._roster.peers) == 3
    assert world.play().story() == world.wanted()


@pytest.mark.parametrize("lookahead", [7, FOREVER])
def test_the_controller_learns_nothing_of_intents_for_open_slots(lookahead):
    def until_slot_5(probability):
        def protocol():
            yield from (Chunk(4, 0), Chunk(1, probability), Chunk(5, 0), Chunk(1, 1))

        def adversary():
            yield from (Move(2), *[Move(0)] * 20)

        world = World({"protocol": protocol, "adversary": adversary}, lookahead=lookahead, slot_ns=MS).play()
        assert ("collision", 11, (0, 1), False) in world.story()
        return world.messages[: world.messages.index(("decide", 5)) + 1], world.story()

    (seen_if_sending, story), (seen_if_silent, _) = until_slot_5(1), until_slot_5(0)
    assert ("collision", 5, (0, 1), False) in story
    assert seen_if_sending == seen_if_silent


def test_a_hold_is_charged_once_however_many_sent_and_no_age_advances():
    def protocol():
        yield from (Chunk(1, 1), Chunk(1, 0), Chunk(1, 1))

    world = World({"nodes": 5, "protocol": protocol, "cost": 1000}, slot_ns=MS, timeout_ns=100 * MS).play()
    assert [fact[1] for fact in world.story()[:-1]] == [1, 1, 3]
    assert world.results[0].stall_seconds == 2.0


@pytest.mark.parametrize("trip_ms", [1, 30, 600])
def test_retransmission_follows_the_round_trip(trip_ms):
    delays = lambda *_: [trip_ms * MS // 2]  # noqa: E731
    world = World({"cost": 4096}, delays=delays).play()
    assert world.network["retransmits"] < 20 < world.rules.max_slots

    timer = RoundTrip()
    timer.expired(2, 60_000 * MS)
    for _ in range(30):
        timer.measured(trip_ms * MS)
    assert trip_ms * MS < timer.timer_ns < 1.1 * trip_ms * MS + 3 * MS


@given(st.lists(st.binary(max_size=30) | st.integers(0, 60_000).map(bytes), max_size=8), st.integers(0, 1000))
def test_the_stream_delivers_everything_once_and_in_order(messages, seed):
    ends, rng, flight, got = [Stream(1, 10**10, 1 << 20) for _ in range(2)], Random(seed), [], []
    for message in messages:
        ends[0].send(message)
    for now in range(0, 10**13, 20 * MS):
        for side, end in enumerate(ends):
            for datagram in end.poll(now):
                flight += [(1 - side, datagram)] * rng.choice([0, 1, 1, 2])
        rng.shuffle(flight)
        for side, datagram in [flight.pop() for _ in range((len(flight) + 1) // 2)]:
            try:
                got += ends[side].receive(*wire.decode(datagram, wire.TO_SERVER)[3:], now)
            except wire.Rejected as rejection:
                assert str(rejection) == "replayed"
        if not (ends[0].backlog or ends[0]._flying):
            break
    assert got == [(message,) for message in messages]


def test_a_process_is_sent_no_more_questions_than_its_buffer_holds():
    world, most = World({"nodes": 8000, "cost": 4096, "max_slots": 2}, together=8000), 0
    world.arbiter._courier._window = 192
    while not world.done:
        world.step()
        most = max(
            most,
            sum(not to_server and b"activate" in datagram for *_, to_server, datagram, _ in world.flight),
        )
    assert 30 < most < 92 and world.story() == world.wanted()


def test_the_first_releases_controller_is_still_served():
    class Released(World):
        def _follow(self, message):
            if message[0] == "ready":
                self._stream.send("trial", 0, 1, 3, False)
            elif message[0] == "decide":
                self._stream.send("move", 1, FOREVER, False)
            self.done = message[0] == "result"

    world = Released({"adversary": "drip,every=3", "protocol": "aloha,p=0.05", "seed": 2})
    world._stream = Stream(1, world.rules.timeout_ns, 1 << 20)
    world._stream.send("open", *world.rules[:15])
    totals, wanted = world.play().messages[-1][1], world.wanted()[-1]
    keys = (
        "trial outcome reason latency collisions activated woken winner faithful wall_seconds stall_seconds"
    )
    assert list(totals) == keys.split()
    assert all(totals[key] == wanted[key] for key in keys.split()[:-2])
