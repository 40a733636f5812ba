"""The recipe of "Drawing as `dcf` does" in docs/wire.md, written from the page alone, gives dcf's draws."""

from itertools import count, islice

import pytest
from support import ROOT

from nodes.loading.loader import load_protocol
from nodes.stepping.actions import actions

BITS = 2**32 - 1


def mix(value):
    return value ^ (value >> 30)


def seeded(seed):
    key = [seed & BITS, seed >> 32] if seed >> 32 else [seed]
    x = [19650218]
    for i in range(1, 624):
        x.append((1812433253 * mix(x[i - 1]) + i) & BITS)
    i = 1
    for step in range(1247):
        j = step % len(key)
        if step < 624:
            x[i] = ((x[i] ^ (1664525 * mix(x[i - 1]))) + key[j] + j) & BITS
        else:
            x[i] = ((x[i] ^ (1566083941 * mix(x[i - 1]))) - i) & BITS
        i += 1
        if i == 624:
            x[0], i = x[623], 1
    x[0] = 0x80000000
    return x


def words(seed):
    x = seeded(seed)
    for n in count():
        y = (x[n] & 0x80000000) | (x[n + 1] & 0x7FFFFFFF)
        y = x[n + 397] ^ (y >> 1) ^ (0x9908B0DF if y % 2 else 0)
        x.append(y)
        y ^= y >> 11
        y ^= (y << 7) & 0x9D2C5680
        y ^= (y << 15) & 0xEFC60000
        yield y ^ (y >> 18)


def countdowns(seed, window=15, cw_max=1023):
    stream = words(seed)
    while True:
        digits = (window + 1).bit_length()
        yield next(top for word in stream if (top := word >> (32 - digits)) <= window)
        window = min(2 * window + 1, cw_max)


@pytest.mark.parametrize("seed", [0, 4242, 2**32 - 1, 2**32, 2**53 - 1])
@pytest.mark.parametrize(("cw_min", "cw_max"), [(15, 1023), (0, 2**32 - 2)])
def test_the_recipe_gives_dcfs_countdowns(seed, cw_min, cw_max):
    ours = actions(load_protocol(f"dcf,cw_min={cw_min},cw_max={cw_max}"), 4, seed, True)
    assert [action.slots for action in islice(ours, 700)] == [*islice(countdowns(seed, cw_min, cw_max), 700)]


def test_the_pages_example_is_right():
    page = " ".join((ROOT / "docs/wire.md").read_text().split())
    assert (
        "seed 4242, a packet's first three countdowns are {}, {} and {}.".format(*islice(countdowns(4242), 3))
        in page
    )
