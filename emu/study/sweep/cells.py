"""What a sweep holds, and how each line of its record changes that."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from channel_server.radio.settings import RadioRules
from emu.adversary.moves import Until
from emu.results.result import Exact, exact_from, known
from emu.results.trial import Trial
from emu.scenario.groups import Group
from emu.scenario.settings import Scenario

Role = Literal["protocol", "adversary"]
ROLES: tuple[Role, Role] = "protocol", "adversary"
Value = int | float | str
RELEASED_KEY = 4  # the fields of `Key` that the record's "key" lists; its "settings" has the others
OF_THE_RADIO = "topology", "range", "frame_loss", "capture", "path_loss", "fading", "channels"
OF_A_GROUP = "link", "frame_loss", "adversary"  # that a group may have of its own
LISTED = "listed "  # begins the identity of a topology from a file or a graph
SET_BY = {"nodes": "group", "cost": "link", "success_cost": "link"}  # in a cell that has the latter


def program_name(identity: str) -> str:
    """A built-in program's name. For any other it is text that no built-in has for its name."""
    return re.split("[, ]", identity)[0] if ":" not in identity.partition(",")[0] else ""


class Key(NamedTuple):
    """All that decides a cell's trials, and the engine. A program stands here as its identity."""

    protocol: str
    adversary: str
    cost: int
    nodes: int
    seed: int
    max_slots: int | None
    until: Until = "first"
    feedback: str = "none"
    jam: float = 0.0
    success_cost: int = 0
    simulate: bool = False
    queue: int | str = "shared"
    link: str | None = None  # with it, `cost` and `success_cost` are the link's
    warmup: int | str | None = None
    group: tuple[Group, ...] | None = None  # with it, `nodes` and `protocol` only sum the groups up
    topology: str | None = None  # a name with its settings, or `LISTED` and a digest of the radios
    range: str | None = None
    frame_loss: float = 0.0
    capture: str | None = None
    path_loss: float | None = None
    fading: str | None = None
    channels: int = 1
    room: bool = True  # it follows from the others, but a digest does not tell

    @property
    def listed(self) -> bool:
        return (self.topology or "").startswith(LISTED)

    @property
    def scenario(self) -> Scenario:
        """As far as the measures need it. It has neither the programs nor the listed radios."""
        return _scenario(self)

    @property
    def radio(self) -> RadioRules:
        return self.scenario.radio

    @property
    def protocol_names(self) -> list[str]:
        """Of its protocol, or of each group's, as `program_name` gives them."""
        identities = [each.protocol for each in self.group] if self.group else [self.protocol]
        return [program_name(each) for each in identities]

    def settings(self) -> dict[str, Any]:
        """As a line of the record has them."""
        groups = self.group and [
            {name: value for name, value in vars(each).items() if value is not None} for each in self.group
        ]
        unused = {
            name for name in (*OF_THE_RADIO, "room") if getattr(self, name) == self._field_defaults[name]
        }
        names = (name for name in self._fields[RELEASED_KEY:] if name not in unused)
        return {name: getattr(self, name) for name in names} | {"group": groups}


@lru_cache(maxsize=16)
def _scenario(key: Key) -> Scenario:
    settings = key._asdict()
    del settings["room"]
    if key.listed:  # the measures ask only whether it is a room, so any layout of that kind stands in
        settings.update(topology=None if key.room else "scatter,radius=1m", range=None if key.room else "1m")
    return Scenario(**settings)


@dataclass(frozen=True)
class Variation:
    """A program's place in its family: those that differ only in the parameters that `--vary` set."""

    family: str
    family_identity: str
    values: dict[str, Value]


@dataclass(eq=False)
class Cell:
    number: int
    key: Key
    protocol: str  # as the user named them
    adversary: str
    released: bool = False  # its identities are the first release's, which cover no imported file
    trials: list[Trial] = field(default_factory=list)
    exact: Exact | None = None  # for exactly these trials
    warning: str | None = None  # why the seed would not repeat it
    foreseen: Sequence[str] = ()  # the warnings that were known before it ran
    error: str | None = None
    ignored_default_cost: bool = False  # nobody chose C, and the protocol does not take it
    chosen: Sequence[str] | None = None  # the settings that its user last gave; a release did not record them
    corrected: Sequence[str] = ()  # the built-in protocols whose corrections its trials have
    topology: str | None = None  # as the user named it


@dataclass
class Sweep:
    seed: int
    max_slots: int | None
    cells: list[Cell] = field(default_factory=list)
    variations: dict[tuple[str, str], Variation] = field(default_factory=dict)  # by role and identity

    def variation(self, cell: Cell, role: Role) -> Variation:
        identity = getattr(cell.key, role)
        return self.variations.get((role, identity)) or Variation(getattr(cell, role), identity, {})

    def apply(self, record: dict[str, Any]) -> None:
        event = record["event"]
        if event == "cell":
            settings = {"seed": self.seed, "max_slots": self.max_slots} | record.get("settings", {})
            if settings.get("group"):
                settings["group"] = tuple(Group(**each) for each in settings["group"])
            key, released = Key(*record["key"], **settings), "settings" not in record
            self.cells.append(Cell(len(self.cells), key, record["protocol"], record["adversary"], released))
            self.cells[-1].ignored_default_cost = record.get("ignored_default_cost", False)
            self.cells[-1].corrected = record.get("corrected", ())
            self.cells[-1].topology = record.get("topology", key.topology)
        cell = self.cells[record["cell"]]
        self.amend(cell, record)
        if event == "trial":
            if record["trial"] != len(cell.trials):
                raise ValueError(f"cell {cell.number} has trial {record['trial']} out of order")
            cell.trials.append(Trial(**known(Trial, record)))
            cell.exact = None
        elif event == "done":
            cell.exact, cell.error = exact_from(known(Exact, record["exact"])), None
            cell.warning, cell.foreseen = record.get("warning"), [*map(str, record.get("foreseen", ()))]
        elif event == "failed":
            cell.error = record["error"]

    def amend(self, cell: Cell, record: dict[str, Any]) -> None:
        """Any line of a cell may add to what is known of its programs and its settings."""
        cell.chosen = record.get("chosen", cell.chosen)
        if "identities" in record:
            cell.key, cell.released = cell.key._replace(**record["identities"]), False
            cell.protocol, cell.adversary = (record["names"][role] for role in ROLES)
        for role, variation in record.get("varied", {}).items():
            self.variations[role, getattr(cell.key, role)] = Variation(**known(Variation, variation))
