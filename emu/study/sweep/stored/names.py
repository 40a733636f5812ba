"""Give each program of a sweep one name. A file that was edited is another program, and gets another."""

import re
from itertools import count

from emu.study.sweep.cells import Key, Role, Sweep, Variation
from emu.study.sweep.planning.mixes import Mix
from emu.study.sweep.planning.variants import Variant

_VERSION = re.compile(r" \(version (\d+)\)$")


class Names:
    def __init__(self, sweep: Sweep, role: Role) -> None:
        self._names = {getattr(cell.key, role): getattr(cell, role) for cell in sweep.cells}
        self._variations = {getattr(cell.key, role): sweep.variation(cell, role) for cell in sweep.cells}
        self._families = {each.family_identity: each.family for each in self._variations.values()}

    def enter(self, variant: Variant | Mix) -> tuple[str, Variation]:
        """The members of a family share a version, so that no curve joins old trials with new ones."""
        family = self._families.get(variant.family_identity)
        version = int(found[1]) if family and (found := _VERSION.search(family)) else 1
        while (family is None and _versioned(variant.family, version) in self._families.values()) or (
            variant.identity not in self._names and _versioned(variant.name, version) in self._names.values()
        ):
            family, version = None, version + 1
        family = family or _versioned(variant.family, version)
        self._families.setdefault(variant.family_identity, family)
        before = self._variations.get(variant.identity)
        values = before.values if before and before.family == family else {}
        name = self._names.setdefault(variant.identity, _versioned(variant.name, version))
        return name, Variation(family, variant.family_identity, values | variant.values)


def topology_title(sweep: Sweep, key: Key, name: str) -> str:
    """For a file or a graph. Two with other radios never share one."""
    names = {cell.key.topology: cell.topology for cell in sweep.cells}
    free = (each for version in count(1) if (each := _versioned(name, version)) not in names.values())
    return names.get(key.topology) or next(free)


def _versioned(name: str, version: int) -> str:
    return f"{name} (version {version})" if version > 1 else name
