"""The `node` column of an activation file. Its faults matter only where each node has a queue."""

import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal

from emu.errors import BadInput
from emu.files.cells import is_number, trim

_HEX_ADDRESS = re.compile(r"[\da-f]*([:-][\da-f]*){2,}", re.IGNORECASE)  # MAC or IPv6
_MISSING = {"", "NA", "NaN", "nan", "<NA>", "#N/A", "None"}


def node_name(cell: str) -> str:
    """One spelling for cells that name the same node. In `station #2`, the mark starts no comment."""
    name = cell.strip() if re.search(r"[^\d\s] +#\d", cell) else trim(cell)
    return name.lower() if _HEX_ADDRESS.fullmatch(name) else unicodedata.normalize("NFC", name)


def number_nodes(path: str, first_lines: Mapping[str, int], nodes: int) -> dict[str, int]:
    """The node that each cell stands for, given the line on which each first appears."""
    first = next(iter(first_lines))
    numbers: dict[str, int] = {}
    for name, line in first_lines.items():
        where = f"{path}, line {line}"
        if name in _MISSING:
            raise BadInput(f"{where}: it names no node; fill that in, or leave the row out")
        if is_number(name) != is_number(first):
            raise BadInput(
                f"{where}: the node column mixes numbers and names, {first[:40]!r} and {name[:40]!r}; "
                "use only one kind"
            )
        number = Decimal(name.replace(",", ".")) if is_number(name) else len(numbers)
        if not 0 <= number < nodes or number != int(number):
            if is_number(name):
                raise BadInput(
                    f"{where}: there is no node {name[:40]}; the nodes are numbered from 0 to {nodes - 1}"
                )
            raise BadInput(
                f"{where}: no node is left for {name[:60]!r}; the file has {len(first_lines):,} names, "
                f"and the run has {nodes:,} nodes"
            )
        numbers[name] = int(number)
    return numbers
