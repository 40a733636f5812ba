"""What the live page and a report's waterfall have in common: their files, and the terms of the run."""

from importlib.resources import files

from channel_server.radio.frames import MOST_NAMED
from emu.files.names import inert
from emu.results.words.formatting import contest, counted, engine, short_name, show_time, span
from emu.scenario.settings import Scenario
from emu.web.chances import Chances
from emu.web.inks import group_ink
from emu.web.node_rows import MOST_NODES
from emu.web.radio.phrases import WHY_IT_FAILED, radio_facts, radio_name, short_names

_DRAWING = "trial.js", "clock.js", "symbols.js", "scene.js", "painter.js", "words.js", "waterfall.js"
_RADIO = "frames.js", "map.js"


def asset(name: str) -> str:
    return (files("emu.web") / "static" / name).read_text(encoding="utf-8")


def script(*more: str) -> str:
    """The drawing code and then `more`, in a scope of their own."""
    return "\n".join(['(() => {\n"use strict";', *map(asset, _DRAWING + _RADIO), *more, "})();\n"])


def terms(scenario: Scenario, chances: Chances, node_rows: bool) -> dict[str, object]:
    link, radio = scenario.timing, scenario.radio
    facts = [counted(scenario.nodes, "node"), *_costs(scenario)]
    if scenario.link:
        facts.append(f"link {scenario.link}")
    facts += radio_facts(scenario)
    adversaries = [group.adversary for group in scenario.group or ()] or [None]
    if scenario.queue != "shared":
        facts.append(f"queues of {scenario.queue:,}" if isinstance(scenario.queue, int) else "own queues")
    if scenario.feedback != "none":
        facts.append(f"{scenario.feedback} feedback")
    if scenario.jam:
        facts.append(f"{100 * scenario.jam:.3g}% of slots jammed")
    if scenario.slot_ns:
        facts.append(f"played at {span(scenario.slot_ns / 1e9)} a slot")
    return {
        "title": inert(contest(scenario.protocol, scenario.adversary)),
        "facts": [*facts, engine(scenario.simulate), f"seed {scenario.seed}"],
        "nodes": scenario.nodes,
        "trials": scenario.trials,
        "cost": scenario.cost,
        "success_cost": scenario.success_cost,
        "until": scenario.until,
        "own_queues": scenario.queue != "shared",
        "endless": [(own or scenario.adversary) == "saturate" for own in adversaries],
        "node_rows": node_rows,
        "groups": [(group.nodes, inert(short_name(group.protocol))) for group in scenario.group or ()],
        "inks": [group_ink(index) for index in range(len(scenario.group or ()) or 1)],
        "slot_seconds": link and link.seconds(1),
        "warmup": bool(scenario.warmup),
        "chances": chances if radio.room else [],  # elsewhere an age counts its node's own slots
        "framed": not radio.plain,
        "room": radio.room,
        "holds": any(each.success or each.collision for each in radio.links),
        "longest_air": max(1 + min(each.success, each.collision) - each.gap for each in radio.links),
        "gaps": [(each.nodes, each.gap) for each in radio.links],
        "row_names": short_names(scenario, MOST_NODES, 8),
        "channels": scenario.channels,
        "causes": [*WHY_IT_FAILED.items()],
        "most_named": MOST_NAMED,
        "names": [radio_name(scenario, each) for each in range(min(len(scenario.radios or ()), MOST_NODES))],
    }


def _costs(scenario: Scenario) -> list[str]:
    """A link's times include the outcome's own slot, as they do in the terminal. A cost is the hold alone."""
    if len({*scenario.links}) > 1 or scenario.links[0] != scenario.timing:
        return []  # they are not every group's
    if link := scenario.timing:
        success = [f"a success takes {show_time(link, 1 + link.success_cost)}"] * (scenario.until != "first")
        return [f"a collision takes {show_time(link, 1 + link.cost)}", *success]
    success = [f"a success costs {scenario.success_cost:,}"] * bool(scenario.success_cost)
    return [f"a collision costs {counted(scenario.cost, 'slot time')}", *success]
