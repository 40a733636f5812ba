"""`lowball expect`, `tune` and `attack`: answers from exact values, with no process started."""

import math
import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emu.cli import options
from emu.cli.options import Text, flag, switch
from emu.cli.output import complain, say, say_json
from emu.cli.repeats import WarningCommand
from emu.errors import BadInput, Status, need_extra

if TYPE_CHECKING:
    from emu.exact.expectation import Expectation
    from emu.study.attack import Attack

MAX_ATTACKS = 1000
_TERMS = (
    "Latency is the slot of the first success. The collision cost is the time for which collisions hold the "
    "channel before it."
)


class ExactCommand(WarningCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        from emu.study.exact_values import refuse_radio

        try:
            refuse_radio(word.partition("=")[0] for word in args if word.startswith("--"))
        except BadInput as error:
            complain(f"error: {error}")
            raise typer.Exit(error.status) from None
        return super().parse_args(ctx, args)


def expect(
    scenario: options.ScenarioFile = None,
    nodes: options.Nodes = None,
    cost: options.Cost = None,
    protocol: options.Protocol = None,
    adversary: options.Adversary = None,
    jam: options.Jam = None,
    link: Annotated[Text, flag("NAME|k=v,...", "Take the cost from this link, as `run` does.")] = None,
    until: Annotated[Text, flag("first", "Exact values cover only the default, a wakeup.")] = None,
    json: options.Json = None,
) -> int:
    """Compute the exact means of a wakeup, without running trials.

    It needs a protocol that takes no rng and never listens, and an adversary with a fixed schedule.

    \b
    Examples:
      lowball expect --cost 1e9 --nodes 1e6
      lowball expect --protocol aloha --jam 0.2
      lowball expect --protocol decrease-slowly --adversary drip,every=5 --json
    """
    flags = {name: value for name, value in locals().items() if name != "scenario"}

    from emu.results.words.formatting import figure, paragraph, sentence, table
    from emu.scenario.flags import from_flags
    from emu.scenario.toml_file import read_scenario
    from emu.study.exact_values import compute, exact_values, figures, heading

    setup, found = compute(read_scenario(scenario) if scenario else {}, from_flags(flags))
    values = exact_values(setup.scenario, found)
    if setup.json:
        asked = {
            key: getattr(setup.scenario, key) for key in ("nodes", "cost", "protocol", "adversary", "jam")
        }
        document = {"format": 1, "scenario": asked, **_means(found)}
        document["latency"] |= {"quantiles": values.quantiles, "distribution": found.distribution.points()}
        say_json(document)
        return Status.OK
    rows = [[f"{100 * share:g}%", figure(slot)] for share, slot in values.quantiles.items()]
    _say_blocks(
        paragraph(heading(values)),
        table(figures(values)),
        paragraph(f"{_TERMS} Total time is their sum. {sentence(found.note) if found.note else ''}"),
        table([["share of trials", "done by slot"], *rows]),
    )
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
    from emu.results.words.formatting import counted, figure, paragraph, table
    from emu.scenario.flags import from_flags, read
    from emu.scenario.prepare import prepare
    from emu.study.attack import EFFORT
    from emu.study.attack import attack as search

    if cost is not None and read("cost", cost) < 2:
        raise BadInput(f"--cost: `lowball tune` tunes Lowball, which needs a cost of at least 2, not {cost}")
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
    caveat = "Tuning uses a bound on n, the number of packets, which the paper's nodes do not have."
    if best.d < 3 * math.e:
        caveat += " This d lies outside the theorem in the paper, whose proof asks for d >= 3e (about 8.2)."
    if json:
        tuned, default = (vars(each) | {"worst": each.larger} for each in (best, defaults))
        extras = {"defaults": default, "lower_bound": bound, "attack": _attack(attacked), "note": caveat}
        say_json({"format": 1, "cost": asked.cost, "nodes": asked.nodes, "protocol": spec, **tuned, **extras})
        return Status.OK
    rows = [["", "epsilon", "d", "worst batch", "latency", "collision cost", "larger"]]
    for name, each in ("tuned", best), ("defaults", defaults):
        figures = each.packets, each.latency, each.collision_cost, each.larger
        rows.append([name, f"{each.epsilon:g}", f"{each.d:g}", *map(figure, figures)])
    _say_blocks(
        paragraph(
            f"Lowball with a collision cost of {asked.cost:,}, against batches of up to "
            f"{counted(asked.nodes, 'packet')}. A batch is packets that arrive in the same slot."
        ),
        table(rows, gap=2),
        paragraph(
            "Each row has the exact means for the batch that suits it worst, and tuning makes the larger of "
            "the two as small as it can. No protocol that goes only by a packet's age can keep both below "
            f"sqrt(C)/2 = {figure(bound)}. To use the tuned values:"
        ),
        f"  --protocol {spec}",
        paragraph(f"When packets may arrive at any time, the worst found for them is {_describe(attacked)}"),
        paragraph(caveat),
    )
    return Status.OK


def attack(
    nodes: Annotated[Text, flag("N", "The most packets that it may activate. Default: 16.")] = None,
    cost: Annotated[list[str] | None, flag("C,C,...", "Collision costs. Default: 256.")] = None,
    protocol: Annotated[list[str] | None, flag("NAME[,k=v]", "Repeat it for more. Default: lowball.")] = None,
    maximize: Annotated[
        Text,
        flag(
            "WHAT",
            "latency, collision-cost, or the larger of the two. Default: larger, or with several costs or "
            "protocols collision-cost.",
        ),
    ] = None,
    out: Annotated[
        Text,
        flag(
            "PATH",
            "The schedule's file, or for several searches a folder. Default: attack.csv, or attacks.",
        ),
    ] = None,
    overwrite: Annotated[bool, switch("--overwrite", "Replace files that exist there.")] = False,
    json: options.Json = None,
) -> int:
    """Search for the schedule of arrivals that is worst for a protocol.

    It needs a protocol that takes no rng and never listens. Given several costs or protocols, it searches
    for each pair, and draws the worst collision cost against C.

    \b
    Examples:
      lowball attack --protocol lowball --protocol decrease-slowly --cost 16,256,4096
      lowball attack --protocol aloha --nodes 32 --out worst.csv
      lowball run --fast --protocol aloha --nodes 32 --adversary script,file=worst.csv
    """
    from typing import cast, get_args

    from emu.cli.study.sweeps import as_read, listed_values
    from emu.exact.applicability import table_of
    from emu.files.folders import check_loose_file
    from emu.files.journal import make_folder, replace_file
    from emu.files.names import user_path
    from emu.results.words import formatting
    from emu.scenario import parsing
    from emu.scenario.flags import Given, from_flags, read
    from emu.study.attack import AIMS, Objective, schedule_csv
    from emu.study.attack import attack as search
    from emu.study.exact_values import prepare_wakeup, total_of
    from emu.study.sweep.planning.ranges import expand

    given = (Given(text, "--cost") for text in listed_values("--cost", cost))
    costs = [each.value for text in given for each in expand(text, MAX_ATTACKS)]
    unset: Sequence[str | None] = [None]
    if (count := len(costs or unset) * len(protocol or unset)) > MAX_ATTACKS:
        raise BadInput(f"that is {count:,} searches, and the limit is {MAX_ATTACKS:,}")
    setups = [
        prepare_wakeup(from_flags({"nodes": nodes, "cost": each, "protocol": name}))
        for name in dict.fromkeys(protocol or unset)
        for each in dict.fromkeys(costs or unset)
    ]
    setup, several = setups[0], len(setups) > 1
    aim = maximize if maximize is not None else "collision-cost" if several else "larger"
    try:
        objective = cast(Objective, parsing.choice(aim, get_args(Objective)))
    except ValueError as error:
        raise BadInput(f"--maximize: {error}") from None
    path = user_path(read("out", out if out is not None else "attacks" if several else "attack.csv"))
    if several:
        from emu.cli.study.attacks import attack_several

        if len(costs) > 1:
            complain(as_read("--cost", costs))
        attack_several(setups, objective, path, overwrite, bool(json))
        return Status.OK
    table = table_of(setup)
    if path.is_dir():
        raise BadInput(f"--out: {path} is a folder; name a file, such as {path / 'attack.csv'}")
    check_loose_file(path)
    if path.exists() and not overwrite:
        raise BadInput(f"{path} exists; choose another --out, or replace it with --overwrite")
    make_folder(path.parent)
    found = search(table, setup.scenario.nodes, objective)
    replace_file(path, schedule_csv(found.schedule))
    if json:
        built_in = {name: _means(each) for name, each in found.built_in.items()}
        say_json({"format": 1, "file": str(path), **_attack(found), "built_in": built_in})
        return Status.OK
    rows = [
        [name, *map(formatting.expected, (each.latency, each.collision_cost, total_of(each)))]
        for name, each in {"worst found": found.expectation, **found.built_in}.items()
    ]
    note = formatting.sentence(found.expectation.note) if found.expectation.note else ""
    _say_blocks(
        formatting.paragraph(
            f"The search tried {formatting.counted(found.tried, 'schedule')} of arrivals against "
            f"{formatting.short_name(setup.scenario.protocol)}, to make the {AIMS[objective]} as large as it "
            "could. These are the exact means for the worst one, and for the built-in adversaries."
        ),
        formatting.table([["", "latency", "collision cost", "total time"], *rows]),
        formatting.paragraph(f"{_TERMS} Total time is their sum."),
        formatting.paragraph(
            f"The worst found, which need not be the worst possible, is {_describe(found)} {note}".rstrip()
            + " To run it:"
        ),
        f"  --adversary {shlex.quote(f'script,file={path}')}",
    )
    return Status.OK


def _say_blocks(*blocks: str | list[str]) -> None:
    say("\n\n".join(block if isinstance(block, str) else "\n".join(block) for block in blocks))


def _means(found: "Expectation") -> dict[str, Any]:
    from emu.study.exact_values import total_of

    return {
        "latency": dict(vars(found.latency)),
        "collision_cost": vars(found.collision_cost),
        "total_time": vars(total_of(found)),
        "note": found.note,
    }


def _attack(found: "Attack") -> dict[str, Any]:
    return {**_means(found.expectation), "activations": found.schedule, "tried": found.tried}


def _describe(found: "Attack") -> str:
    from emu.results.words.formatting import counted, expected

    packets = counted(found.packets, "packet")
    latency, cost = expected(found.expectation.latency), expected(found.expectation.collision_cost)
    return f"{packets} in {counted(len(found.schedule), 'batch')}: latency {latency}, collision cost {cost}."
