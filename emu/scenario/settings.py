"""Every setting of a run, checked. Flags, scenario files and Python calls all end up here."""

import os
import secrets
import shlex
import shutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from channel_server import rules, wire
from emu.errors import BadInput
from emu.scenario import parsing
from emu.scenario.loading import load_adversary
from nodes.program import Mistake, Program, did_you_mean
from nodes.protocols import load_protocol

MAX_TRIALS = 1_000_000


@dataclass(frozen=True)
class Scenario:
    """The flags' names and, durations too, their spelling: `emu.run(**vars(scenario))` runs it again."""

    nodes: int = 16
    cost: int = 256
    protocol: str = "lowball"
    adversary: str = "batch"
    trials: int = 1
    seed: int = 0
    slot: str = "2ms"
    lookahead: int | str = 1
    late: str = "wait"
    timeout: str = "10s"
    max_slots: int | None = None
    nodes_per_process: int = 1
    net: str | None = None
    node_command: str | None = None
    server: str | None = None
    listen: str | None = None
    spawn: int = 16

    @property
    def slot_ns(self) -> int:
        return parsing.duration_ns(self.slot)

    @property
    def timeout_ns(self) -> int:
        return parsing.duration_ns(self.timeout)

    @property
    def processes(self) -> int:
        """How many the controller starts."""
        return -(-self.spawn // self.nodes_per_process)


@dataclass(frozen=True)
class Setup:
    """A scenario that is ready to run."""

    scenario: Scenario
    protocol: Program | None  # None: whatever the nodes declare
    adversary: Program
    out: str | None = None
    overwrite: bool = False
    json: bool = False
    first_trial: int = 0  # where a sweep resumes
    judged: bool = True  # whether exact values are wanted


class Given(NamedTuple):
    value: Any
    where: str  # for messages: `--nodes`, or `run.toml, line 3: nodes`
    base: str = "."  # what its paths are relative to


Settings = dict[str, Given]


def from_flags(flags: Mapping[str, object], prefix: str = "--") -> Settings:
    """With no prefix they are Python's arguments."""
    return {
        key: Given(value, prefix + key.replace("_", "-") if prefix else key)
        for key, value in flags.items()
        if value is not None
    }


def _duration(least_ns: int) -> Callable[[object], str]:
    def read(value: object) -> str:
        nanoseconds = parsing.duration_ns(value)
        if nanoseconds < least_ns:
            raise ValueError(f"it must be at least {parsing.show_duration(least_ns)}")
        return parsing.show_duration(nanoseconds)

    return read


def _lookahead(value: object) -> int | str:
    try:
        return "auto" if str(value).strip().lower() == "auto" else parsing.whole(value, 1, rules.MAX_SLOTS)
    except ValueError:
        raise ValueError(f"expected auto or a whole number from 1 to 1e15, not {str(value)[:40]!r}") from None


def _address(value: object, least_port: int) -> str:
    if wire.split_address(parsing.text(value))[1] < least_port:
        raise ValueError("name the port on which the server listens, not 0")
    return parsing.text(value)


def _program(value: object) -> object:
    return value if callable(value) else parsing.text(value)


READERS: Mapping[str, Callable[[Any], Any]] = {
    "nodes": lambda value: parsing.whole(value, 1, rules.MAX_NODES),
    "cost": lambda value: parsing.whole(value, 2, rules.MAX_COST),
    "protocol": _program,
    "adversary": _program,
    "trials": lambda value: parsing.whole(value, 1, MAX_TRIALS),
    "seed": lambda value: parsing.whole(value, 0, rules.MAX_SEED),
    "slot": _duration(0),
    "lookahead": _lookahead,
    "fast": parsing.switch,
    "late": lambda value: parsing.choice(value, ("wait", "drop")),
    "timeout": _duration(rules.MIN_TIMEOUT_NS),
    "max_slots": lambda value: parsing.whole(value, 1, rules.MAX_SLOTS),
    "nodes_per_process": lambda value: parsing.whole(value, 1, wire.MAX_COUNT),
    "net": lambda value: parsing.show_net(parsing.net(value)),
    "node_command": lambda value: (
        shlex.join(map(str, value)) if isinstance(value, list) else parsing.text(value)
    ),
    "server": lambda value: _address(value, 1),
    "listen": lambda value: _address(value, 0),
    "spawn": lambda value: parsing.whole(value, 0, rules.MAX_NODES),
    "out": lambda value: parsing.text(os.fspath(value) if isinstance(value, os.PathLike) else value),
    "overwrite": parsing.switch,
    "json": parsing.switch,
}


def read(key: str, value: object, where: str | None = None) -> Any:
    """Check one setting by itself."""
    where = where or "--" + key.replace("_", "-")
    if key not in READERS:
        raise BadInput(f"{where}: unknown setting; {did_you_mean(key, READERS)}")
    try:
        return READERS[key](value)
    except ValueError as error:
        raise BadInput(f"{where}: {error}") from None


def new_seed() -> int:
    return secrets.randbelow(10**9)


def prepare(*layers: Settings) -> Setup:
    """Check everything and load the programs. A later layer overrides an earlier one."""
    settings = _merge(layers)
    found = {key: given.value for key, given in settings.items()}
    found = {"seed": new_seed(), "spawn": found.get("nodes", Scenario.nodes), **found}
    nodes, cost = found.get("nodes", Scenario.nodes), found.get("cost", Scenario.cost)

    given = settings.get("protocol", Given(Scenario.protocol, "--protocol"))
    try:
        protocol = load_protocol(given.value, given.base)
        given = settings.get("adversary", Given(Scenario.adversary, "--adversary"))
        adversary, needs_protocol = load_adversary(given.value, given.base, nodes, cost, protocol)
        if "node_command" in settings:
            given = settings["node_command"]
            found["node_command"] = resolve_command(given.value, given.base)
    except (Mistake, BadInput) as error:
        raise BadInput(f"{given.where}: {error}") from None

    found |= {"protocol": protocol.spec, "adversary": adversary.spec}
    scenario = Scenario(
        **{field.name: found[field.name] for field in fields(Scenario) if field.name in found}
    )
    _check_together(scenario, settings)
    ours = scenario.spawn > 0 and not scenario.node_command
    out = settings.get("out")
    return Setup(
        scenario,
        protocol if ours or needs_protocol or "protocol" in settings else None,
        adversary,
        out and os.path.normpath(os.path.join(out.base, os.path.expanduser(out.value))),
        found.get("overwrite", False),
        found.get("json", False),
    )


def _merge(layers: Iterable[Settings]) -> Settings:
    merged: Settings = {}
    for layer in layers:
        checked = {
            key: given._replace(value=read(key, given.value, given.where)) for key, given in layer.items()
        }
        fast = checked.pop("fast", None)
        if fast and fast.value:
            merged |= {"slot": fast._replace(value="0"), "lookahead": fast._replace(value="auto")}
        merged |= checked
    return merged


def _check_together(scenario: Scenario, settings: Settings) -> None:
    net = parsing.net(scenario.net) if scenario.net else parsing.Net()
    conflicts = (
        ("spawn", scenario.spawn > scenario.nodes, f"it cannot be more than the {scenario.nodes} nodes"),
        (
            "late",
            scenario.late == "drop" and not scenario.slot_ns,
            "drop closes slots on time, so it needs a slot time above 0 (and not --fast)",
        ),
        ("listen", scenario.listen and scenario.server, "it is for a run's own server, so not with --server"),
        (
            "node_command",
            scenario.node_command and not scenario.spawn,
            "with --spawn 0 it would never be started",
        ),
        (
            "net",
            4 * (net.delay + net.jitter) > scenario.timeout_ns,
            f"with that delay, nodes could not join within {scenario.timeout}; raise --timeout",
        ),
    )
    for key, conflict, problem in conflicts:
        if conflict:
            raise BadInput(f"{settings[key].where}: {problem}")


def resolve_command(command: str, base: str) -> str:
    """Make the files that a command names absolute, and check that it can be started."""
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise BadInput(f"cannot read the command: {error}") from None
    for index, word in enumerate(words):
        path = os.path.abspath(os.path.join(base, os.path.expanduser(word)))
        if os.path.isfile(path) and ("/" in word or (index and "." in word)):
            words[index] = path
    if not (words and shutil.which(words[0])):
        program = words[0] if words else command
        hint = f"; did you mean ./{program}?" if os.access(os.path.join(base, program), os.X_OK) else ""
        raise BadInput(f"{program} is not an executable program{hint}")
    return shlex.join(words)
