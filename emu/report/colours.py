"""A protocol's colour, which is the same in every sweep's report."""

import zlib
from collections import Counter
from collections.abc import Sequence

from matplotlib.colors import to_hex, to_rgb

from emu.report.page import BLUE, GREEN, ORANGE, PINK, RED, SKY
from emu.report.parameters import programs_in

# Protocols that are often compared lie far apart. Most of the others are from Paul Tol's schemes.
_BUILT_IN = {
    "lowball": BLUE,
    "decrease-slowly": RED,
    "aloha": ORANGE,
    "backoff": PINK,
    "log-backoff": "#882255",
    "loglog-backoff": "#aa4499",
    "sawtooth": SKY,
    "decay": "#999933",
    "dcf": GREEN,
    "tree": "#332288",
    "multiplicative": "#8c510a",
    "willard": "#cc3311",
    "tdma": "#6b8299",
    "eca": "#ee3377",
    "mild": "#7f7fff",
    "idle-sense": "#b8a000",
    "aloha-q": "#225555",
}
_OTHERS = "#6a3d9a", "#e31a1c", "#17becf", "#4d4d4d", "#ff7f00", "#66a61e", "#a6761d", "#f032e6"


def colours(protocols: Sequence[str]) -> list[str]:
    """A colour for each curve or group, given its protocol. No two are the same.

    The first of each protocol has that protocol's colour. Its further ones are shades of it, or other colours
    if there is no other protocol to tell them from.
    """
    names = [_name(each) for each in protocols]
    own: dict[str, str] = {}
    for name in sorted(set(names)):
        at = zlib.crc32(name.encode(errors="replace")) % len(_OTHERS)
        free = [each for each in _OTHERS[at:] + _OTHERS[:at] if each not in own.values()]
        own[name] = _BUILT_IN.get(name) or (free or _OTHERS)[0]
    spare = [each for each in _OTHERS if each not in own.values()] if len(own) == 1 else []
    found, seen = [], Counter[str]()
    for name in names:
        turn = seen[name]
        seen[name] += 1
        found.append(spare.pop(0) if turn and spare else _shade(own[name], turn / names.count(name)))
    return found


def _name(protocol: str) -> str:
    """Without its folder and its parameters. A mix of groups has a colour of its own."""
    return " + ".join(part.partition(",")[0].rpartition("/")[2] for part in programs_in(protocol))


def _shade(colour: str, paleness: float) -> str:
    red, green, blue = (part + (1 - part) * 0.8 * paleness for part in to_rgb(colour))
    return to_hex((red, green, blue))
