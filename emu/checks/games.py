"""A person's moves, read back from a trace as an adversary that makes them again."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

from emu.adversary.moves import Move, Moves
from emu.results.events import Activation, ChannelEvent, Jam
from emu.results.trial import Trial
from nodes.loading.program import Function


def stored_games(stored: Iterable[ChannelEvent | Trial], until: int | str) -> Function:
    """Each call of the function plays the next trial, as both engines start their trials in order."""
    games = iter(list(_games(stored, until)))

    def again() -> Moves:
        yield from next(games)

    return again


def _games(stored: Iterable[ChannelEvent | Trial], until: int | str) -> Iterator[list[Move]]:
    packets: dict[int, int] = {}  # by slot
    jams: dict[int, int] = {}
    for event in stored:
        if isinstance(event, Activation | Jam):
            (jams if isinstance(event, Jam) else packets)[event.slot] = event.count
        elif isinstance(event, Trial):
            # A silent trial went on for as long as the person might still move, so the last turn is at its
            # end. One that --max-slots cut short may have been waiting for a packet.
            packets.setdefault((event.slots or 0) + 1, int(until == "all" and event.reason == "max-slots"))
            turns = pairwise([*sorted(packets.keys() | jams.keys()), math.inf])
            yield [
                Move(packets.get(int(slot), 0), following - slot, jam=jams.get(int(slot), 0))
                for slot, following in turns
            ]
            packets, jams = {}, {}
