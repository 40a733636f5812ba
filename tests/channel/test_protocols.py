"""The built-in protocols, and the step from chunks to sends."""

import itertools
import math
from decimal import Decimal, localcontext
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from slot_by_slot import decisions

from channel_server.randomness import derive_seed, packet_seeds
from channel_server.wire import FOREVER, MAX_DATAGRAM, encode
from emu.cli.views.lowball_phase import phase
from emu.scenario.programs.chunks import chunks
from nodes import Chunk
from nodes.loading.loader import load_protocol
from nodes.loading.program import Mistake
from nodes.stepping.draws import draw, draws, first_draws
from nodes.stepping.packet import PacketTerms
from nodes.stepping.planner import LonePlanner, Planner
from nodes.stepping.shortcuts import new_packets


def pseudocode(cost, epsilon, d, iterations):
    """Algorithm 1 line by line, in 60 digits, as (slots, probability)."""
    with localcontext(prec=60, Emax=10**9, Emin=-(10**9)):
        c, exponent = Decimal(cost), Decimal(epsilon.numerator) / epsilon.denominator
        w0 = 2 ** round(c**exponent, 40)
        m = math.ceil(Decimal(str(d)) * c.sqrt() * c.ln())
        found = []
        for k in range(iterations):
            w = w0
            while round(min(w, Decimal(2)), 40) >= 1:
                found.append((m, float(1 / w)))
                w = w / 2
            w = Decimal(1)
            for _ in range(2**k):
                found.append((m, float(1 / w)))
                w = w * 2
        return found


@pytest.mark.parametrize(
    ("cost", "epsilon", "d"),
    [(2, "1/2", 1), (16, "1/2", 1), (250, "1/2", 1), (1000, "1/3", 1), (500, "2/5", 0.25), (10**9, "1/2", 3)],
)
def test_lowball_is_the_pseudocode(cost, epsilon, d):
    wanted = pseudocode(cost, Fraction(epsilon), d, iterations=6 if cost < 10**9 else 2)
    protocol = load_protocol(f"lowball,epsilon={epsilon},d={d}")
    got = list(itertools.islice(chunks(protocol, cost, 0), len(wanted)))
    assert [slots for slots, _ in got] == [slots for slots, _ in wanted]
    assert all(
        math.isclose(ours, theirs, rel_tol=1e-10, abs_tol=1e-310)
        for (_, ours), (_, theirs) in zip(got, wanted, strict=True)
    )


def test_phases_are_named_by_age():
    m = 12  # at C = 16, where a growing phase has 5 chunks
    assert [phase(age, 16) for age in (1, 5 * m, 5 * m + 1, 6 * m + 1, 13 * m)] == [
        "growing G0, chunk 1 of 5",
        "growing G0, chunk 5 of 5",
        "shrinking S0, chunk 1 of 1",
        "growing G1, chunk 1 of 5",
        "shrinking S1, chunk 2 of 2",
    ]


@pytest.mark.parametrize(
    "parameter", ["epsilon=0", "epsilon=0.51", "epsilon=-1", "epsilon=nan", "d=0", "d=-1"]
)
def test_lowball_refuses_parameters_outside_the_paper(parameter):
    with pytest.raises(Mistake, match=f"{parameter.partition('=')[0]} must be"):
        load_protocol(f"lowball,{parameter}")


def test_backoff_sends_once_in_each_window_and_anywhere_in_it():
    protocol, places = load_protocol("backoff,first=3"), set()
    for seed in range(100):
        sends = list(itertools.islice(decisions(protocol, 2, seed), 3 + 6 + 12))
        assert [sum(sends[:3]), sum(sends[3:9]), sum(sends[9:])] == [1, 1, 1]
        places |= {age for age, sent in enumerate(sends) if sent}
    assert places == set(range(21))


def test_the_recipes_behind_stored_seeds_do_not_change():
    assert [derive_seed(7, 0, 0), derive_seed(7, 3, "adversary")] == [8199265707873006, 6759071742309993]
    # SplitMix64's first output from state 0 is 0xE220A8397B1DCDAF.
    assert draw(0, 1) == -math.log(((0xE220A8397B1DCDAF >> 12) + 0.5) / 2**52)


@given(st.lists(st.integers(0, 2**64 - 1), min_size=1, max_size=150))
def test_drawing_many_at_a_time_gives_the_recipes_numbers(seeds):
    assert first_draws(seeds) == [draw(seed, 1) for seed in seeds]
    later = itertools.islice(draws(seeds[0], 2), 70)
    assert list(later) == [draw(seeds[0], number) for number in range(2, 72)]
    assert [*map(packet_seeds(7, 3), range(5, 8))] == [derive_seed(7, 3, packet) for packet in range(5, 8)]


def test_each_age_sends_with_its_probability_and_independently():
    def protocol():
        yield from (Chunk(2, 0.1), Chunk(1, 1), Chunk(1, 0), Chunk(2, 0.6))

    program, count = load_protocol(protocol), 20_000
    packets = [set(planned(program, 2, [seed], 7, 7)) for seed in range(count)]
    for ages, p in (
        ([1], 0.1),
        ([2], 0.1),
        ([3], 1),
        ([4], 0),
        ([6], 0.6),
        ([7], 0),
        ([2, 5], 0.06),
        ([5, 6], 0.36),
    ):
        share = sum(all((age, 0) in sends for age in ages) for sends in packets) / count
        assert abs(share - p) <= 4 * math.sqrt(p * (1 - p) / count)


def planned(protocol, cost, seeds, width, ages):
    packets = new_packets(PacketTerms(protocol, cost), seeds)
    planner, sends, last = Planner(packets) if seeds[1:] else LonePlanner(*packets), [], 0
    while (age := last) < ages:
        last, flat, stuck = planner.plan(age + 1, min(age + width, FOREVER))
        assert last > age
        assert len(encode("plan", FOREVER, FOREVER, 99_999, age + 1, last, flat, stuck)) <= MAX_DATAGRAM
        sends += zip(flat[::2], flat[1::2], strict=True)
    return [send for send in sends if send[0] <= ages]


@given(
    st.sampled_from(
        [
            "lowball",
            "lowball,epsilon=0.3,d=0.1",
            "decrease-slowly",
            "aloha,p=1",
            "backoff",
            "log-backoff",
            "loglog-backoff",
            "sawtooth",
            "decay,bound=9",
        ]
    ),
    st.integers(2, 100),
    st.lists(st.integers(0, FOREVER - 1), min_size=1, max_size=64),
    st.sampled_from([1, 2, 7, 50, FOREVER]),
)
def test_plans_of_any_width_are_the_slot_by_slot_recipe(spec, cost, seeds, width):
    protocol, ages = load_protocol(spec), 150
    wanted = sorted(
        (age, member)
        for member, seed in enumerate(seeds)
        for age, sends in enumerate(itertools.islice(decisions(protocol, cost, seed), ages), 1)
        if sends
    )
    assert planned(protocol, cost, seeds, width, ages) == wanted
