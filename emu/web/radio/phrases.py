"""The radio's settings, and why a frame fails, in words."""

from collections import Counter
from collections.abc import Sequence

from emu.files.names import inert
from emu.results.words.formatting import short_name
from emu.scenario.radio.topology import kind_of
from emu.scenario.settings import Scenario

# Each is said of a frame. The keys and their order are those of `frames.CAUSES`.
WHY_IT_FAILED = {
    "range": "its receiver cannot hear its sender",
    "jam": "it began in a jam",
    "hidden": "it was overlapped by a node that its sender cannot hear",
    "sending": "its receiver was sending",
    "collision": "it was overlapped by a node that its sender can hear",
    "loss": "it was lost by chance",
}
MOST_LETTERS = 40  # of a name


def uses_radio(scenario: Scenario) -> bool:
    return bool(scenario.topology) or not scenario.radio.plain


def radio_facts(scenario: Scenario) -> list[str]:
    """A phrase for each of the radio's settings that the run uses, its groups' included."""
    topology = scenario.topology
    if topology and not kind_of(topology):
        topology = topology.rpartition("/")[2]
    settings = {
        "topology": topology,
        "range": scenario.range,
        "frame loss": scenario.frame_loss or None,
        "capture": scenario.capture,
        "path loss": scenario.path_loss,
        "fading": scenario.fading,
    }
    facts = [f"{name} {value}" for name, value in settings.items() if value is not None]
    if scenario.channels > 1:
        facts.append(f"{scenario.channels:,} channels")
    for number, group in enumerate(scenario.group or (), 1):
        adversary = group.adversary and short_name(group.adversary)
        own = {"link": group.link, "frame loss": group.frame_loss, "adversary": adversary}
        if given := [f"{name} {value}" for name, value in own.items() if value is not None]:
            facts.append(f"group {number} with {' and '.join(given)}")
    return [*map(inert, facts)]


def short_names(scenario: Scenario, count: int, letters: int) -> list[str]:
    """Of a topology's first radios. Each keeps both its ends, or gets its number if those are alike."""
    names = [inert(row.name) for row in (scenario.radios or ())[:count]]
    head = (letters - 1) // 2
    cut = [name if len(name) <= letters else f"{name[:head]}…{name[head + 1 - letters :]}" for name in names]
    uses = Counter(cut)
    return [name if uses[name] == 1 else f"{name[:head]}… {radio}" for radio, name in enumerate(cut)]


def radio_name(scenario: Scenario, radio: int, names: Sequence[str] = ()) -> str:
    """`names` are those of the first nodes, where an activation file gives them."""
    if scenario.radios:
        return inert(scenario.radios[radio].name[:MOST_LETTERS])
    if radio < len(names):
        return inert(names[radio][:MOST_LETTERS])
    if radio < scenario.nodes:
        return f"node {radio}"
    return (
        f"receiver {radio - scenario.nodes}" if scenario.radio.topology.kind == "row" else "the access point"
    )
