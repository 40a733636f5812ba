"""What the live page and a report's waterfall have in common: their files, and the terms of the run."""

from importlib.resources import files

from emu.files.names import inert
from emu.results.words.formatting import counted, engine, short_name, show_time, span, throughput_unit
from emu.scenario.settings import Scenario
from emu.web.chances import Chances

_DRAWING = "trial.js", "clock.js", "symbols.js", "scene.js", "painter.js", "words.js", "waterfall.js"


def asset(name: str) -> str:
    return (files("emu.web") / "static" / name).read_text(encoding="utf-8")


def script(*more: str) -> str:
    """The drawing code and then `more`, in a scope of their own."""
    return "\n".join(['(() => {\n"use strict";', *map(asset, _DRAWING), *more, "})();\n"])


def terms(scenario: Scenario, chances: Chances, node_rows: bool) -> dict[str, object]:
    link = scenario.timing
    cost = show_time(link, scenario.cost) if link else counted(scenario.cost, "slot")
    facts = [counted(scenario.nodes, "node"), f"a collision costs {cost}"]
    if scenario.success_cost:
        cost = show_time(link, scenario.success_cost) if link else f"{scenario.success_cost:,}"
        facts.append(f"a success costs {cost}")
    if scenario.link:
        facts.append(f"link {scenario.link}")
    if scenario.queue != "shared":
        facts.append(f"queues of {scenario.queue:,}" if isinstance(scenario.queue, int) else "own queues")
    if scenario.feedback != "none":
        facts.append(f"{scenario.feedback} feedback")
    if scenario.jam:
        facts.append(f"{100 * scenario.jam:.3g}% of slots jammed")
    if scenario.slot_ns:
        facts.append(f"played at {span(scenario.slot_ns / 1e9)} a slot")
    return {
        "title": inert(f"{short_name(scenario.protocol)} against {short_name(scenario.adversary)}"),
        "facts": [*facts, engine(scenario.simulate), f"seed {scenario.seed}"],
        "nodes": scenario.nodes,
        "trials": scenario.trials,
        "cost": scenario.cost,
        "success_cost": scenario.success_cost,
        "until": scenario.until,
        "own_queues": scenario.queue != "shared",
        "endless": scenario.adversary == "saturate",
        "node_rows": node_rows,
        "groups": [(group.nodes, inert(short_name(group.protocol))) for group in scenario.group or ()],
        "slot_seconds": link and link.seconds(1),
        "warmup": bool(scenario.warmup),
        "rate": throughput_unit(link, None)._asdict(),
        "chances": chances,
    }
