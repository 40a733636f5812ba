"""`lowball expect`, `tune` and `attack`: answers from exact values, with no process started."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from emu.cli import options
from emu.cli.options import Text, flag, switch
from emu.cli.output import say, say_json
from emu.errors import BadInput, Status, need_extra

if TYPE_CHECKING:
    from emu.exact.expectation import Expectation
    from emu.study.attack import Attack

QUANTILES = 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999


def expect(
    scenario: options.ScenarioFile = None,
    nodes: options.Nodes = None,
    cost: options.Cost = None,
    protocol: options.Protocol = None,
    adversary: options.Adversary = None,
    json: options.Json = None,
) -> int:
    """Compute exact expectations, without sampling.

    It applies to an age-based protocol (one that takes no rng) and a fixed schedule of activations.

    \b
    Examples:
      lowball expect --cost 1e9 --nodes 1e6
      lowball expect --protocol decrease-slowly --adversary drip,every=5 --json
    """
    flags = {name: value for name, value in locals().items() if name != "scenario"}

    from emu.exact import expectation
    from emu.exact.applicability import schedule_of, table_of
    from emu.results import formatting
    from emu.scenario.flags import from_flags
    from emu.scenario.prepare import prepare
    from emu.scenario.toml_file import read_scenario

    setup = prepare(read_scenario(scenario) if scenario else {}, from_flags(flags))
    found = expectation.expect(table_of(setup), schedule_of(setup), jam=setup.scenario.jam)
    quantiles = {str(share): found.distribution.quantile(share) for share in QUANTILES}
    asked = {key: getattr(setup.scenario, key) for key in ("nodes", "cost", "protocol", "adversary")}
    if setup.json:
        document = {"format": 1, "scenario": asked, **_means(found)}
        document["latency"] |= {"quantiles": quantiles, "distribution": found.distribution.points()}
        say_json(document)
        return Status.OK
    say("{protocol} against {adversary}, n = {nodes:,}, C = {cost:,}\n".format(**asked))
    for name, value in ("latency (slots)", found.latency), ("collision cost ", found.collision_cost):
        shown = (
            formatting.expected(value) if value.mean is None or value.mean >= 1e9 else f"{value.mean:,.10g}"
        )
        say(f"expected {name}  {shown}")
    if found.note:
        say(f"({found.note})")
    rows = [[f"{100 * float(share):g}%", formatting.figure(slot)] for share, slot in quantiles.items()]
    say("\n" + "\n".join(formatting.table([["share of trials", "done by slot"], *rows])))
    return Status.OK


def tune(
    cost: options.Cost = None,
    nodes: Annotated[Text, flag("N", "The most packets that there can be. Default: 16.")] = None,
    json: options.Json = None,
) -> int:
    """Find Lowball's best epsilon and d for 1 to N packets.

    Best means that the larger of the expected latency and collision cost is least, against the worst batch.

    \b
    Example:
      lowball tune --cost 4096 --nodes 64
    """
    from emu.exact.applicability import table_of
    from emu.results.formatting import figure, table
    from emu.scenario.flags import from_flags
    from emu.scenario.prepare import prepare
    from emu.study.attack import EFFORT
    from emu.study.attack import attack as search

    flags = from_flags({"cost": cost, "nodes": nodes})
    asked = prepare(flags).scenario
    need_extra("study", "scipy", "`lowball tune`")
    from emu.study import tune as tuning

    defaults = tuning.worst_batch(asked.cost, asked.nodes, 0.5, 1)
    best = tuning.tune(asked.cost, asked.nodes, defaults)
    if not math.isfinite(defaults.larger):
        raise BadInput(f"the exact values do not converge at C = {asked.cost:,} with {asked.nodes:,} nodes")
    spec, bound = f"lowball,epsilon={best.epsilon:g},d={best.d}", math.sqrt(asked.cost) / 2
    attacked = search(
        table_of(prepare(flags, from_flags({"protocol": spec}))), asked.nodes, effort=EFFORT // 2
    )
    caveat = "Tuning uses a bound on n, which the paper's nodes do not have."
    if best.d < 3 * math.e:
        caveat += " This d lies outside the theorem, whose proof asks for d >= 3e."
    if json:
        tuned, default = (vars(each) | {"worst": each.larger} for each in (best, defaults))
        extras = {"defaults": default, "lower_bound": bound, "attack": _attack(attacked), "note": caveat}
        say_json({"format": 1, "cost": asked.cost, "nodes": asked.nodes, "protocol": spec, **tuned, **extras})
        return Status.OK
    rows = [["", "epsilon", "d", "worst batch", "latency", "collision cost", "larger"]]
    for name, each in ("tuned", best), ("defaults", defaults):
        figures = each.packets, each.latency, each.collision_cost, each.larger
        rows.append([name, f"{each.epsilon:g}", f"{each.d:g}", *map(figure, figures)])
    rows.append(["bound sqrt(C)/2", *[""] * 5, figure(bound)])
    say(f"Lowball at C = {asked.cost:,}, against single batches of 1 to {asked.nodes:,} packets\n")
    say("\n".join(table(rows)) + f"\n\n  --protocol {spec}\n")
    say(f"Over all schedules, the worst found for it is {_describe(attacked)}\n{caveat}")
    return Status.OK


def attack(
    nodes: Annotated[Text, flag("N", "The most packets that it may activate. Default: 16.")] = None,
    cost: options.Cost = None,
    protocol: options.Protocol = None,
    maximize: Annotated[
        str, flag("WHAT", "latency, collision-cost, or the larger of the two. Default: larger.")
    ] = "larger",
    out: Annotated[str, flag("FILE", "Where the schedule goes. Default: attack.csv.")] = "attack.csv",
    overwrite: Annotated[bool, switch("--overwrite", "Replace that file if it exists.")] = False,
    json: options.Json = None,
) -> int:
    """Search for the worst schedule for an age-based protocol.

    \b
    Example:
      lowball attack --protocol aloha --nodes 32 --out worst.csv
      lowball run --fast --protocol aloha --nodes 32 --adversary script,file=worst.csv
    """
    from typing import cast, get_args

    from emu.exact.applicability import table_of
    from emu.files.journal import make_folder, replace_file
    from emu.results import formatting
    from emu.scenario import parsing
    from emu.scenario.flags import from_flags, read
    from emu.scenario.prepare import prepare
    from emu.study.attack import Objective
    from emu.study.attack import attack as search

    setup = prepare(from_flags({"nodes": nodes, "cost": cost, "protocol": protocol}))
    try:
        objective = cast(Objective, parsing.choice(maximize, get_args(Objective)))
    except ValueError as error:
        raise BadInput(f"--maximize: {error}") from None
    table, path = table_of(setup), Path(read("out", out))
    if path.is_dir():
        raise BadInput(f"--out: {path} is a folder; name a file, such as {path / 'attack.csv'}")
    if path.exists() and not overwrite:
        raise BadInput(f"{path} exists; choose another --out, or replace it with --overwrite")
    make_folder(path.parent)
    found = search(table, setup.scenario.nodes, objective)
    replace_file(path, "slot,count\n" + "".join(f"{slot},{count}\n" for slot, count in found.schedule))
    if json:
        built_in = {name: _means(each) for name, each in found.built_in.items()}
        say_json({"format": 1, "file": str(path), **_attack(found), "built_in": built_in})
        return Status.OK
    rows = [
        [name, formatting.expected(each.latency), formatting.expected(each.collision_cost)]
        for name, each in {"worst found": found.expectation, **found.built_in}.items()
    ]
    aim = "the larger of the two" if objective == "larger" else f"the {objective.replace('-', ' ')}"
    say(f"Expected values; the search maximises {aim}.\n")
    say("\n".join(formatting.table([["", "latency", "collision cost"], *rows])))
    say(f"\nThe worst found, which need not be the worst possible, is {_describe(found)}")
    if found.expectation.note:
        say(f"({found.expectation.note})")
    say(f"{found.tried:,} schedules were tried. Run it with --adversary script,file={path}")
    return Status.OK


def _means(found: "Expectation") -> dict[str, Any]:
    return {
        "latency": dict(vars(found.latency)),
        "collision_cost": vars(found.collision_cost),
        "note": found.note,
    }


def _attack(found: "Attack") -> dict[str, Any]:
    return {**_means(found.expectation), "activations": found.schedule, "tried": found.tried}


def _describe(found: "Attack") -> str:
    from emu.results.formatting import counted, expected

    packets = counted(sum(count for _, count in found.schedule), "packet")
    latency, cost = expected(found.expectation.latency), expected(found.expectation.collision_cost)
    return f"{packets} in {counted(len(found.schedule), 'batch')}: latency {latency}, collision cost {cost}."
