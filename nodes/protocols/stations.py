"""Protocols whose nodes remember from one packet to the next, each in its textbook form."""

import math
from random import Random

from nodes.chunk import AwaitPacket, Chunk, Countdown, StationActions, station
from nodes.protocols.slot_values import SlotValues


@station
def tdma(node: int, nodes: int) -> StationActions:
    """Time division: the nodes take the slots in turn."""
    wait, queued = node, 0.0  # `wait` counts the slots before its next turn
    while True:
        if not queued:
            wait = (wait - (yield AwaitPacket()).slots) % nodes
        yield Chunk(wait, 0)
        wait, queued = nodes - 1, (yield Chunk(1, 1)).queued


@station
def eca(rng: Random, cw_min: int = 15, cw_max: int = 1023) -> StationActions:
    """CSMA/ECA (Sanabria-Russo, Barcelo and Bellalta): as dcf, but after a success wait a fixed count,
    unless the queue is then empty. Its counter stands still in busy slots, which its authors count.
    """
    _check_windows(cw_min, cw_max)
    window, counter = cw_min, rng.randint(0, cw_min)
    while True:
        yield AwaitPacket()
        outcome = yield Countdown(counter)
        window = cw_min if outcome.delivered else min(2 * window + 1, cw_max)
        counter = cw_min // 2 if outcome.delivered and outcome.queued else rng.randrange(window + 1)


@station
def mild(rng: Random, cw_min: int = 15, cw_max: int = 1023) -> StationActions:
    """MILD (Bharghavan, Demers, Shenker and Zhang): the window grows by half after a failure, and falls by 1
    after a success. It lacks MACAW's sharing of the window, so one of two saturated nodes can take nearly
    everything.
    """
    _check_windows(cw_min, cw_max)
    window = cw_min
    while True:
        yield AwaitPacket()
        delivered = (yield Countdown(rng.randrange(window + 1))).delivered
        window = max(window - 1, cw_min) if delivered else min(max(math.ceil(1.5 * window), 1), cw_max)


@station
def idle_sense(rng: Random, target: float = 3.91, cw_min: int = 15) -> StationActions:
    """Idle Sense (Heusse, Rousseau, Guillier and Duda): steer the window so that `target` quiet slots pass
    for each busy one. It begins at `cw_min`. It adjusts at most once for each of its own sends, so 50 nodes
    take seconds to settle; another implementation adjusts after every five busy slots.
    """
    if not (target > 0 and cw_min >= 0):
        raise ValueError(f"target must be above 0 and cw_min at least 0, not {target:g} and {cw_min}")
    window, quiet, busy = float(cw_min), 0, 0
    while True:
        yield AwaitPacket()
        counter = rng.randint(0, round(window))
        quiet, busy = quiet + counter, busy + (yield Countdown(counter)).slots - counter
        if busy >= 5:
            window = window + 6 if quiet / busy < target else window / 1.0666
            quiet = busy = 0


@station
def aloha_q(rng: Random, nodes: int, frame: int | None = None, rate: float = 0.1) -> StationActions:
    """ALOHA-Q (Chu, Mitchell and Grace): learn a value for each slot of a frame, and send in the best.
    Default frame: a slot for each node.
    """
    if not (0 < rate <= 1 and (frame is None or (1 <= frame <= 10**6 and frame % 1 == 0))):
        raise ValueError(
            f"rate must be above 0 and at most 1, and frame from 1 to 1e6, not {rate:g} and {frame}"
        )
    values = SlotValues(int(frame or nodes))
    wait = 0  # the slots before the next frame; it is negative once that has begun
    queued = 0.0
    while True:
        if not queued:
            slept = yield AwaitPacket()
            wait, queued = wait - slept.slots, slept.queued
        if wait < 0:
            missed, into_frame = divmod(-wait, values.frame)
            values.skip(rng, missed)
            wait = -into_frame
        slot = values.choose(rng)
        if wait + slot < 0:  # the packet came after this frame's chosen slot
            wait += values.frame
            continue
        yield Chunk(wait + slot, 0)
        outcome = yield Chunk(1, 1)
        if outcome.sent:
            values.learn(slot, 1 if outcome.delivered else -1, rate)
        wait, queued = values.frame - slot - 1, outcome.queued


def _check_windows(cw_min: int, cw_max: int) -> None:
    if not 0 <= cw_min <= cw_max:
        raise ValueError(f"cw_min must be from 0 to cw_max ({cw_max}), not {cw_min}")
