"""Classic protocols that listen, each in its textbook form. A packet that is still there has failed."""

import math
from itertools import count
from random import Random

from nodes.chunk import Actions, Chunk, Countdown, Listen


def dcf(
    rng: Random, cw_min: int = 15, cw_max: int = 1023, retries: int | None = None, aifsn: int = 2
) -> Actions:
    """IEEE 802.11's backoff, as Bianchi models it: count idle slots down, and double the window after a
    failure. Without `retries` a packet is never dropped. `aifsn` is 802.11e's wait: each unit above 2 is one
    more quiet slot before it counts, at the start and after every busy slot. Unlike 802.11, it backs off even
    on a channel that has long been idle, which adds 7.5 slots at a light load.
    """
    if not 0 <= cw_min <= cw_max:
        raise ValueError(f"cw_min must be from 0 to cw_max ({cw_max}), not {cw_min}")
    if retries is not None and (retries < 0 or retries % 1):
        raise ValueError(f"retries must be a whole number from 0, not {retries}")
    if aifsn < 2:
        raise ValueError(f"aifsn must be at least 2, whose wait is part of every hold, not {aifsn}")
    window = cw_min
    for _ in count() if retries is None else range(int(retries) + 1):
        counter = rng.randrange(window + 1)
        if aifsn == 2:
            yield Countdown(counter)
        else:
            yield from _countdown_with_wait(counter, aifsn - 2)
        window = min(2 * window + 1, cw_max)


def _countdown_with_wait(counter: int, wait: int) -> Actions:
    """A countdown in which the first `wait` slots of each quiet stretch do not count."""
    while (heard := (yield Listen(wait + counter))).signal != "quiet":
        counter -= max(heard.slots - 1 - wait, 0)
    yield Countdown(0)


def tree(rng: Random) -> Actions:
    """Binary tree splitting (Capetanakis; Tsybakov and Mikhailov): those that collided toss for who goes
    first, and the others wait for both halves.
    """
    counter = 0  # the groups ahead of this packet's
    while True:
        if counter == 0:
            yield Chunk(1, 1)
            counter = rng.randint(0, 1)
        else:
            heard = yield Listen(counter)
            counter -= heard.slots - 1  # each empty slot before the last was an empty group
            counter += 1 if heard.signal == "collision" else -1


def multiplicative(epsilon: float = 0.1) -> Actions:
    """Multiplicative weights (Chang, Jin and Pettie): raise the probability after an empty slot, and lower
    it after a collision.
    """
    if not 0 < epsilon <= 1:
        raise ValueError(f"epsilon must be above 0 and at most 1, not {epsilon:g}")
    log_p = 2 * math.log(epsilon)  # p itself would underflow in a long jam, and never recover
    while True:
        heard = yield Listen(1, min(math.exp(log_p), 1.0))
        if heard.signal == "quiet":
            log_p += epsilon
        elif heard.signal == "collision":
            log_p -= epsilon / (math.e - 2)


def willard() -> Actions:
    """Willard's search for the j at which probability 2^-j suits the crowd: double j, bisect, then step."""
    low, j = 0, 1  # 2^-low is known to be too high
    while (yield _attempt(j)).signal != "quiet":
        low, j = j, 2 * j
    while j - low > 1:
        middle = (low + j) // 2
        if (yield _attempt(middle)).signal == "quiet":
            j = middle
        else:
            low = middle
    while True:
        signal = (yield _attempt(j)).signal
        j = max(0, j + (signal == "collision") - (signal == "quiet"))


def _attempt(j: int) -> Listen:
    return Listen(1, math.ldexp(1, -j))
