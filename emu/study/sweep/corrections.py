"""Keep the trials of a built-in protocol from before its correction apart from those after it.

A cell's line in the record lists the corrected protocols that it ran. A cell that ran one and does not list
it is outdated. It stays as it is, and the same settings then make a new cell, as they do after an edit.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from emu.results.limits import adversaries_of
from emu.study.sweep.cells import Cell, Key, Sweep, program_name
from emu.study.sweep.planning.grid import Point
from emu.study.sweep.planning.mixes import Mix
from emu.study.sweep.planning.variants import Variant

# What each did before. No queue empties under `saturate`, so there the trials are what they were.
_FAULTS = {"eca": "kept its fixed count after its queue had emptied, where it now draws a random one"}
_UNAFFECTED = "saturate"


def corrected_in(key: Key) -> list[str]:
    """The cell's protocols whose correction can change its trials."""
    pairs = zip(key.protocol_names, adversaries_of(key), strict=True)
    affected = {protocol for protocol, adversary in pairs if program_name(adversary) != _UNAFFECTED}
    return [name for name in _FAULTS if name in affected]


def why_outdated(cell: Cell) -> str | None:
    """A clause to follow "Warning: ", or None if today's code gives the cell's trials."""
    faults = [f"{name} {_FAULTS[name]}" for name in corrected_in(cell.key) if name not in cell.corrected]
    if not faults:
        return None
    return (
        f"an earlier version stored trials in which {' and '.join(faults)}. That was wrong, and the same "
        "seed can now give other trials. The old ones are kept apart, and the new ones get "
        "the next version number"
    )


def apart_from_outdated(points: Sequence[Point], sweep: Sweep) -> list[Point]:
    """If the sweep has an outdated cell, each corrected protocol gets an identity that no such cell has."""
    if not any(map(why_outdated, sweep.cells)):
        return list(points)

    @cache
    def renewed(protocol: Variant | Mix) -> Variant | Mix:
        if isinstance(protocol, Mix):
            members = (each._replace(protocol=_renewed(each.protocol)) for each in protocol.members)
            return replace(protocol, members=tuple(members))
        return _renewed(protocol)

    return [
        point._replace(protocol=renewed(point.protocol)) if corrected_in(point.key()) else point
        for point in points
    ]


def _renewed(variant: Variant) -> Variant:
    if program_name(variant.identity) not in _FAULTS:
        return variant
    own, family = (f"{each} corrected" for each in (variant.identity, variant.family_identity))
    return replace(variant, identity=own, family_identity=family)
