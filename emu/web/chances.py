"""An age-based protocol's chance of sending at each age, from which the waterfall draws the contention."""

import threading
from collections.abc import Iterable, Sequence
from itertools import islice

from channel_server.wire import FOREVER
from emu.errors import BadInput
from emu.exact.forecast import not_age_based
from emu.scenario.packing.child_process import isolated
from emu.scenario.packing.parcel import Parcel, pack
from emu.scenario.programs.chunks import chunks
from nodes.loading.program import Mistake, Program

Chances = list[tuple[float, float]]  # the last age of each stretch, and its probability
READ_CHUNKS = 100_000
MOST_STRETCHES = 1500
VISIBLE_CHANGE = 0.02


def chances_of(protocol: Program, cost: int, cancelled: threading.Event | None = None) -> Chances:
    """Empty if the protocol is not age-based. A user's code is read in a child process."""
    if protocol.is_station:  # what it does depends on its past, and not on a packet's age
        return []
    try:
        if protocol.built_in:
            return _read(pack(protocol), cost)
        return isolated(_read, pack(protocol), cost, cancelled=cancelled)
    except (Mistake, BadInput):
        return []  # the run itself tells of a mistake, if it gets that far


def coarse(stretches: Iterable[Sequence[float]]) -> Chances:
    """Merge the neighbours that a drawing could not tell apart."""
    kept: Chances = []
    for end, probability in stretches:
        if kept and abs(probability - kept[-1][1]) <= VISIBLE_CHANGE * probability:
            kept[-1] = float(end), kept[-1][1]
        elif len(kept) == MOST_STRETCHES:
            break
        else:
            kept.append((float(end), float(f"{probability:.4g}")))
    return kept


def _read(parcel: Parcel, cost: int) -> Chances:
    protocol = parcel.unpack()
    return [] if not_age_based(protocol, cost) else coarse(_stretches(protocol, cost))


def _stretches(protocol: Program, cost: int) -> Iterable[tuple[float, float]]:
    age = 0.0
    for slots, probability in islice(chunks(protocol, cost, 0), READ_CHUNKS):
        age = min(age + min(slots, FOREVER), FOREVER)
        yield age, probability
        if age == FOREVER:
            return
