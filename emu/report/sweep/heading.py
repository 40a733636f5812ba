"""The title of a sweep's report, which says what was compared."""

from collections.abc import Sequence

from emu.results.words.formatting import short_name
from emu.study.sweep.tables import Row, differing, telling_settings, varied_parameters

MOST_CHARACTERS = 60  # of one list of names
_WORDS = {"cost": "collision cost", "nodes": "number of nodes", "until": "length", "jam": "jamming"}


def sweep_title(rows: Sequence[Row]) -> str:
    """Such as `dcf and mild against poisson, by rate`."""
    protocols = _listed([short_name(row["protocol_family"]) for row in rows], "protocols")
    adversaries = _listed([short_name(row["adversary_family"]) for row in rows], "adversaries")
    parameters = [
        name for name in differing(rows, varied_parameters(rows[0])) if not name.endswith(".protocol")
    ]
    varied = [name.removeprefix("protocol.").removeprefix("adversary.") for name in parameters]
    # A default that differs was not varied, and has its warning.
    settings = telling_settings([row | {"unlike_defaults": None} for row in rows])
    varied += [_WORDS.get(name, name.replace("_", " ")) for name in settings]
    return f"{protocols} against {adversaries}" + (f", by {_listed(varied, 'settings')}" if varied else "")


def _listed(names: Sequence[str], plural: str) -> str:
    *others, last = dict.fromkeys(names)
    text = f"{', '.join(others)} and {last}" if others else last
    if len(text) <= MOST_CHARACTERS:
        return text
    return f"{len(others) + 1:,} {plural}" if others else f"{last[:MOST_CHARACTERS]}…"
