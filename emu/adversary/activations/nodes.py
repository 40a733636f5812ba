"""The columns of an activation file that name nodes. Their faults matter only where the run heeds them."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

from emu.errors import BadInput
from emu.files.cells import is_number, trim_name

_HEX_ADDRESS = re.compile(r"[\da-f]*([:-][\da-f]*){2,}", re.IGNORECASE)  # MAC or IPv6
_HEX = re.compile(r"(0x)?[\da-f]+", re.IGNORECASE)
_ADDRESS_DIGITS = 8  # as in a LoRaWAN address, and more than a node's number has
_MISSING = {"", "NA", "NaN", "nan", "<NA>", "#N/A", "None"}


class Mention(NamedTuple):
    """Where a name first appears, and how it is written there."""

    line: int
    spelling: str


class NodeColumn:
    """Collects a column's names, with one spelling for cells that name the same node."""

    def __init__(self) -> None:
        self.mentions: dict[str, Mention] = {}
        self._names: list[str] = []
        self._known: dict[str, str] = {}  # the name in each different cell

    def add(self, cell: str, line: int) -> None:
        if cell not in self._known:
            text = trim_name(cell)
            name = text.lower() if _HEX_ADDRESS.fullmatch(text) else unicodedata.normalize("NFC", text)
            self._known[cell] = name
            self.mentions.setdefault(name, Mention(line, text))
        self._names.append(self._known[cell])

    def in_order(self, rows: list[int]) -> list[str]:
        return [self._names[row] for row in rows] if self._names else []


class Numbering(NamedTuple):
    nodes: dict[str, int]  # for each name
    names: tuple[str, ...]  # of the nodes from 0 on; empty if the file gives numbers


def identities(mentions: Mapping[str, Mention], nodes: int) -> dict[str, str | Decimal]:
    """What each name stands for: a node's number, or else text that is the same for the same node."""
    if all(map(_HEX.fullmatch, mentions)) and any(_is_address(name, nodes) for name in mentions):
        return {name: _folded(name) for name in mentions}
    return {name: Decimal(name.replace(",", ".")) if is_number(name) else _folded(name) for name in mentions}


def number_nodes(path: str, mentions: Mapping[str, Mention], nodes: int) -> Numbering:
    """Names take the nodes in order of appearance."""
    known, first = identities(mentions, nodes), next(iter(mentions))
    numbers: dict[str | Decimal, int] = {}
    spellings = []
    for name, identity in known.items():
        where = f"{path}, line {mentions[name].line}"
        if name in _MISSING:
            raise BadInput(f"{where}: it names no node; fill that in, or leave the row out")
        if type(identity) is not type(known[first]):
            raise BadInput(
                f"{where}: the file mixes numbers and names for its nodes, {first[:40]!r} and {name[:40]!r}; "
                "use only one kind"
            )
        if isinstance(identity, Decimal):
            if not 0 <= identity < nodes or identity != int(identity):
                raise BadInput(
                    f"{where}: there is no node {name[:40]}; the nodes are numbered from 0 to {nodes - 1}"
                )
            numbers[identity] = int(identity)
        elif identity not in numbers:
            if len(numbers) == nodes:
                raise BadInput(
                    f"{where}: no node is left for {name[:60]!r}; the file has {len({*known.values()}):,} "
                    f"names, and the run has {nodes:,} nodes for it"
                )
            numbers[identity] = len(numbers)
            spellings.append(mentions[name].spelling)
    return Numbering({name: numbers[identity] for name, identity in known.items()}, tuple(spellings))


def look_alikes(names: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """Yield the names of different nodes that differ only in case, width or punctuation."""
    seen: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().replace("-", ":").rstrip(".")
        if (other := seen.setdefault(plain, name)) != name:
            yield other, name


def _is_address(name: str, nodes: int) -> bool:
    """Whether these hexadecimal digits cannot be a node's number. So 1E0 is an address, and not 1."""
    if name.isdecimal():
        return len(name) >= _ADDRESS_DIGITS and Decimal(name) >= nodes
    return len(name) > 1


def _folded(name: str) -> str:
    return name.lower() if len(name) >= _ADDRESS_DIGITS and _HEX.fullmatch(name) else name
