"""The columns of an activation file that a run uses, and the words that tell the user which they are."""

import re
from typing import Any, NamedTuple

from emu.errors import BadInput
from nodes.loading.spelling import join_spec

MOST_LISTED = 12
# The default of a parameter that names a column. The loader keeps a name such as `0` as text only if the
# parameter's annotation is plain `str`.
NO_COLUMN: Any = None
# These words never choose a column. They only decide which ignored column gets a hint.
_LOOKS_LIKE = {
    "bytes": "bytes|length|len|size",
    "to": "to|destination|dest|dst|receiver|da|ra",
    "count": "counts?|cnt|frames|packets|pkts|arrivals|messages|events|total",
    "node": "node(id)?|station|sta|source|src|sender|from|device|dev(addr|eui)?|host|client|mac|sa|ta",
}


class ChosenColumns(NamedTuple):
    """The names of the columns that the user has chosen with the settings of `script`."""

    node: str | None = None
    bytes: str | None = None
    to: str | None = None


def places_of(where: str, names: list[str], found: dict[str, int], chosen: ChosenColumns) -> dict[str, int]:
    """Return the place of each column that is used, by its role. `found` has the slot or time, and count."""
    places = dict(found)
    for role, wanted in chosen._asdict().items():
        if wanted is None:
            continue
        matches = _named(names, wanted) or _named([each.lower() for each in names], wanted.lower())
        if len(matches) > 1:
            raise BadInput(f"{where}: {role}={wanted}: that name heads more than one column")
        if not matches:
            known = f"the columns are {_listed([*map(shown, filter(None, names))])}"
            raise BadInput(
                f"{where}: {role}={wanted}: there is no such column; "
                f"{known if names else 'the file needs a header that names its columns'}"
            )
        for other in (other for other, place in places.items() if place == matches[0]):
            raise BadInput(f"{where}: {role}={wanted}: that column is already used for {other!r}")
        places[role] = matches[0]
    plain = [place for place, cell in enumerate(names) if cell.lower() == "node"]
    if plain and plain[0] not in places.values():
        places.setdefault("node", plain[0])
    return places


def in_words(names: list[str], first_row: list[str], places: dict[str, int], unit: str) -> str:
    """Say which columns are used, and which are not. The first of `places` is in that `unit`."""

    def name(place: int) -> str:
        return names[place] if place < len(names) else ""

    def label(place: int) -> str:
        return shown(name(place)) or f"column {place + 1}"

    used = [
        label(place) + ("" if role in name(place).lower() else f" as {role}")
        for role, place in places.items()
    ]
    used[0] += f" ({unit})"
    filled = {place for cells in (names, first_row) for place, cell in enumerate(cells) if cell.strip()}
    hints = {place: _hint(name(place), places) for place in sorted(filled - {*places.values()})}
    ignored = [label(place) + hints[place] for place in sorted(hints, key=lambda place: not hints[place])]
    each = "" if "count" in places else " Each row is one packet."
    return f"Columns used: {', '.join(used)}.{each} Ignored: {_listed(ignored).removesuffix('.') or 'none'}."


def shown(cell: str) -> str:
    """A file's text, made safe for a terminal."""
    return cell[:40] if cell.isprintable() else repr(cell[:40])


def _named(names: list[str], wanted: str) -> list[int]:
    return [place for place, cell in enumerate(names) if cell == wanted]


def _hint(name: str, places: dict[str, int]) -> str:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    role = next((r for r, like in _LOOKS_LIKE.items() if any(re.fullmatch(like, w) for w in words)), None)
    if role is None or role in places or "port" in words or shown(name) != name:
        return ""
    if role == "count":
        return " (to use it, rename it count)"
    return f" (to use it, add {join_spec('script', {role: name}, {}).removeprefix('script')})"


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - MOST_LISTED:,} more" if len(items) > MOST_LISTED else ""
    return ", ".join(items[:MOST_LISTED]) + more
