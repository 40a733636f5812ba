"""The exact values of one scenario, for `lowball expect` and `emu.expect`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from channel_server.rules import MAX_SLOTS
from emu.errors import BadInput
from emu.exact.applicability import schedule_of, table_of
from emu.exact.expectation import Expectation, expect
from emu.results.document import Exact, Expected, total_time
from emu.results.words.formatting import counted, figure, html_table, sentence, short_name
from emu.scenario.flags import Settings, from_flags
from emu.scenario.layers import merge
from emu.scenario.prepare import prepare
from emu.scenario.settings import Scenario, Setup
from emu.study.sweep.cells import OF_THE_RADIO
from nodes.loading.loader import load_protocol
from nodes.loading.mistakes import Mistake

_ONLY_A_WAKEUP = "exact values cover only a wakeup of packets with one protocol"
_INSTEAD = "`lowball run` and `lowball sweep` measure such a network"
QUANTILES = 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999


@dataclass(frozen=True, repr=False)
class ExactValues(dict[str, Any]):
    """A mean is `math.inf` if it is infinite, and `math.nan` if its sum did not converge; `note` says why.

    It is also a dictionary of its fields, so `pandas.DataFrame` makes a row of each one in a list. Given just
    one, it makes a row for each quantile.
    """

    protocol: str
    adversary: str
    cost: int
    nodes: int
    jam: float
    latency: float
    collision_cost: float
    total_time: float
    quantiles: dict[float, int | None]  # the slot by which each share of the trials has succeeded
    note: str | None

    def __post_init__(self) -> None:
        self.update(vars(self))

    def __repr__(self) -> str:
        means = (
            f"{name} {_shown(getattr(self, name))}" for name in ("latency", "collision_cost", "total_time")
        )
        return f"<ExactValues of {self.protocol}: {', '.join(means)}>"

    def _repr_html_(self) -> str:
        return html_table(figures(self), [heading(self), *([sentence(self.note)] if self.note else [])])


def compute(*layers: Settings) -> tuple[Setup, Expectation]:
    # No trial is run, so a scenario whose trials would never end needs no bound from the user.
    setup = prepare_wakeup(from_flags({"max_slots": MAX_SLOTS}), *layers)
    return setup, expect(table_of(setup), schedule_of(setup), jam=setup.scenario.jam)


def prepare_wakeup(*layers: Settings) -> Setup:
    """`prepare`, but it refuses what belongs to a network, where a run would advise another `--until`."""
    settings = merge(layers)
    for key, what in ("group", "groups"), ("queue", "a queue for each node"), ("warmup", "a warm-up"):
        if key in settings and settings[key].value != getattr(Scenario, key):
            raise BadInput(f"{settings[key].where}: {_ONLY_A_WAKEUP}, not {what}; {_INSTEAD}")
    if (given := settings.get("protocol")) is None:
        return prepare(*layers)
    try:
        protocol = load_protocol(given.value, given.base)
    except Mistake as mistake:
        raise BadInput(f"{given.where}: {mistake}") from None
    if protocol.is_station:
        raise BadInput(f"{given.where}: {_ONLY_A_WAKEUP}, and {protocol.label} is a station; {_INSTEAD}")
    return prepare(*layers, {"protocol": given._replace(value=protocol)})


def refuse_radio(flags: Iterable[str]) -> None:
    """For the commands that have no such flags, and would only call them unknown."""
    for flag in flags:
        if flag.lstrip("-").replace("-", "_") in OF_THE_RADIO:
            raise BadInput(f"{flag}: exact values cover only the paper's channel, not the radio; {_INSTEAD}")


def total_of(found: Expectation) -> Expected:
    total = total_time(Exact(found.latency, found.collision_cost))
    assert total
    return total


def exact_values(scenario: Scenario, found: Expectation) -> ExactValues:
    return ExactValues(
        protocol=short_name(scenario.protocol),
        adversary=short_name(scenario.adversary),
        cost=scenario.cost,
        nodes=scenario.nodes,
        jam=scenario.jam,
        latency=_number(found.latency),
        collision_cost=_number(found.collision_cost),
        total_time=_number(total_of(found)),
        quantiles={share: found.distribution.quantile(share) for share in QUANTILES},
        note=found.note,
    )


def heading(values: ExactValues) -> str:
    jam = f", and {100 * values.jam:.4g}% of the slots are jammed" if values.jam else ""
    return (
        f"{values.protocol} against {values.adversary}, with {counted(values.nodes, 'node')}. "
        f"A collision costs {counted(values.cost, 'slot')}{jam}."
    )


def figures(values: ExactValues) -> list[list[str]]:
    return [
        ["", "exact mean"],
        ["latency (slots)", _shown(values.latency)],
        ["collision cost", _shown(values.collision_cost)],
        ["total time", _shown(values.total_time)],
    ]


def _number(value: Expected) -> float:
    if value.mean is None:
        return math.inf if value.status == "infinite" else math.nan
    return value.mean


def _shown(mean: float) -> str:
    if not math.isfinite(mean):
        return "not converged" if math.isnan(mean) else "infinite"
    return figure(mean) if mean < 1e6 else f"{mean:.3e}".replace("e+0", "e").replace("e+", "e")
