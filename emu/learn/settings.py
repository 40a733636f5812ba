"""The settings of a learning environment: read them, and carry them into a copy."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from emu.errors import BadInput
from emu.files.names import inert
from emu.scenario.flags import READERS, Given, Settings, from_flags, read
from emu.scenario.packing.parcel import Parcel, pack
from emu.scenario.parsing import choice
from emu.scenario.prepare import prepare
from emu.scenario.settings import Setup
from emu.scenario.toml_file import read_scenario
from nodes import Listen, station
from nodes.loading.loader import AGENT
from nodes.loading.mistakes import did_you_mean
from nodes.loading.program import Program

# The keywords that a run does not have, with their values. The first value is the default.
_CHOICES = {"reward": ("own", "total"), "observation": ("discrete", "box")}


class UnknownKeyword(BadInput, TypeError):
    """Libraries such as Stable-Baselines3 try a keyword, and go on without it after a `TypeError`."""


class Agents:
    """The station that all agents run. It plays whatever action is held for its node."""

    def __init__(self) -> None:
        self.actions: dict[int, Listen] = {}

    @station
    def __call__(self, node: int) -> Iterator[Listen]:
        while True:
            yield self.actions[node]


def chosen(flags: Mapping[str, object], key: str) -> str:
    """The value of a keyword that a run does not have."""
    try:
        return choice(flags.get(key, _CHOICES[key][0]), _CHOICES[key])
    except ValueError as error:
        raise BadInput(f"{key}: {error}") from None


def read_setup(
    scenario: str | os.PathLike[str] | None, flags: Mapping[str, object], agents: Agents
) -> tuple[Setup, int | None]:
    """Return it, and its seed if the user gave one."""
    given = from_flags({key: value for key, value in flags.items() if key not in _CHOICES}, prefix="")
    if named := given.pop("scenario", None):  # `gymnasium.make` passes only keywords
        if scenario is not None:
            raise BadInput("scenario: the first argument names a scenario file too; leave one of them out")
        scenario = named.value
    for key in (key for key in given if key not in READERS):
        if key == "render_mode":
            raise UnknownKeyword("render_mode: an environment draws nothing, so leave it out")
        raise UnknownKeyword(f"{key}: unknown setting; {did_you_mean(key, [*READERS, *_CHOICES])}")
    agent = Program(AGENT, agents, {}, ("node",), built_in=False)
    layers = [
        _with_agent(layer, agent) for layer in ({} if scenario is None else read_scenario(scenario), given)
    ]
    settings = layers[0] | layers[1]
    until = settings.get("until", Given("first", "until"))
    if read("until", until.value, until.where) == "first":
        raise BadInput(
            f"{until.where}: an episode goes on after its first success, so say when it ends: "
            'until=1000 gives it that many slots, and until="all" ends it when every packet has left'
        )
    setup = prepare(*layers, {"simulate": Given(True, "a learning environment")})
    if setup.out:
        raise BadInput("out: an environment stores nothing; run the trained policy with emu.run")
    if not setup.scenario.radio.room:
        raise BadInput(
            "topology: a step is one slot of all the agents, and they have a slot in common only where all "
            "hear all; leave it out, or run the trained policy on that topology with emu.run"
        )
    idle = (f"{key} has no effect on an environment." for key in ("trials", "warmup") if key in given)
    for text in *setup.notices, *setup.warnings, *idle:
        warnings.warn(inert(text), RuntimeWarning, stacklevel=4)
    # An agent listens, so it hears all that there is unless the user or a built-in rival says otherwise.
    if not setup.may_listen:
        setup = replace(setup, may_listen=True, scenario=replace(setup.scenario, feedback="ternary"))
    return setup, setup.scenario.seed if "seed" in settings else None


def packed(setup: Setup) -> Setup:
    """With a parcel for each program from a user's file, since no pickler can import that by its name."""
    return _with_programs(setup, lambda each: pack(each) if each and (each.scope or each.parcel) else each)


def unpacked(setup: Setup) -> Setup:
    return _with_programs(setup, lambda each: each.unpack() if isinstance(each, Parcel) else each)


def _with_programs(setup: Setup, change: Callable[[Any], Any]) -> Setup:
    groups = tuple(
        group._replace(protocol=change(group.protocol), adversary=change(group.adversary))
        for group in setup.loaded_groups
    )
    return replace(setup, adversary=change(setup.adversary), loaded_groups=groups)


def _with_agent(settings: Settings, agent: Program) -> Settings:
    def meant(protocol: object) -> object:
        name, _, parameters = protocol.partition(",") if isinstance(protocol, str) else ("", "", "")
        if name.strip().lower() != AGENT:
            return protocol
        if parameters.strip():
            raise BadInput(f"{protocol}: {AGENT} has no parameters, since your own program plays it")
        return agent

    settings = dict(settings)
    if given := settings.get("protocol"):
        settings["protocol"] = given._replace(value=meant(given.value))
    if given := settings.get("group"):
        groups = [
            replace(each, protocol=meant(each.protocol)) for each in read("group", given.value, given.where)
        ]
        settings["group"] = given._replace(value=groups)
    return settings
