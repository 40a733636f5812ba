"""Every setting of a run, once it has been checked."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from channel_server.queues import SHARED
from channel_server.radio.links import LinkRules
from channel_server.radio.settings import RadioRules
from channel_server.wire import FOREVER
from emu.adversary.manual import ManualMoves
from emu.adversary.moves import Until
from emu.adversary.player import AdversaryTerms
from emu.scenario import parsing
from emu.scenario.groups import Group, LoadedGroup
from emu.scenario.link import Link, link_of
from emu.scenario.radio import units
from emu.scenario.radio.rows import RadioRow, Rows
from emu.scenario.radio.topology import hearing_of, topology_of
from nodes.loading.program import Program
from nodes.stepping.packet import Diary

PER_GROUP = "per-group"  # stands for the adversary of a run in which every group has its own


@dataclass(frozen=True)
class Scenario:
    """The flags' names and, durations too, their spelling: `emu.run(**vars(scenario))` runs it again."""

    # A slot keeps what is worked out once out of `vars` and the JSON.
    __slots__ = ("__dict__", "__weakref__", "_radio")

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
    until: Until = "first"
    feedback: str = "none"
    jam: float = 0.0
    success_cost: int = 0
    simulate: bool = False
    group: tuple[Group, ...] | None = None  # with it, `nodes` and `protocol` only sum the groups up
    queue: int | str = "shared"
    link: str | None = None  # with it, `cost` and `success_cost` are the link's
    warmup: int | str | None = None  # like `until`, a number of slots or a duration
    topology: str | None = None  # a name with its settings, a file's path, or "graph"
    radios: Rows | None = None  # of a file or a graph, the nodes first; with them, no file is read
    range: str | None = None
    frame_loss: float = 0.0
    capture: str | None = None
    path_loss: float | None = None
    fading: str | None = None
    channels: int = 1

    def __post_init__(self) -> None:
        if isinstance(self.group, list):  # as JSON has it
            object.__setattr__(self, "group", tuple(Group(**each) for each in self.group))
        if isinstance(self.radios, list):
            object.__setattr__(self, "radios", tuple(RadioRow(**each) for each in self.radios))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    @property
    def terms(self) -> AdversaryTerms:
        own_queues = self.queue != "shared"
        return AdversaryTerms(
            self.nodes, self.cost, self.until, self.max_slots, self.success_cost, own_queues
        )

    def terms_of(self, group: int) -> AdversaryTerms:
        """For the own adversary of the group with that index: the group's nodes, and its link's costs."""
        link = self.radio.links[group]
        success_cost = 0 if self.until == "first" else link.success
        return self.terms._replace(nodes=link.nodes, cost=link.collision, success_cost=success_cost)

    @property
    def shared_terms(self) -> AdversaryTerms:
        """For the run's adversary, which has the nodes of the groups without their own. They may be 0."""
        taken = sum(group.nodes for group in self.group or () if group.adversary is not None)
        return self.terms._replace(nodes=self.nodes - taken)

    @property
    def links(self) -> list[Link | None]:
        """One for each group. A run without groups counts as one."""
        return [link_of(group.link) if group.link else self.timing for group in self._groups]

    @property
    def radio(self) -> RadioRules:
        if not hasattr(self, "_radio"):
            object.__setattr__(self, "_radio", self._radio_rules())
        rules: RadioRules = self._radio  # type: ignore[attr-defined]
        return rules

    @property
    def timing(self) -> Link | None:
        return link_of(self.link) if self.link else None

    @property
    def timed(self) -> bool:
        """Whether `until` is a duration."""
        return isinstance(self.until, str) and self.until not in ("first", "all")

    @property
    def length(self) -> int | None:
        """The slots of every trial, or if it is `timed` the slot times. None if its length is not fixed."""
        return None if self.until in ("first", "all") else self._counted(self.until)

    @property
    def warmup_length(self) -> int:
        """In slots if `warmup` is a number, and otherwise in slot times."""
        return self._counted(self.warmup or 0)

    @property
    def queue_size(self) -> int:
        return self.queue if isinstance(self.queue, int) else SHARED if self.queue == "shared" else FOREVER

    @property
    def slot_ns(self) -> int:
        return parsing.duration_ns(self.slot)

    @property
    def timeout_ns(self) -> int:
        return parsing.duration_ns(self.timeout)

    @property
    def processes(self) -> int:
        """How many the controller starts."""
        return sum(-(-nodes // self.nodes_per_process) for nodes in self.spawned)

    @property
    def spawned(self) -> list[int]:
        """For each group, how many of its nodes the controller starts. They are the first `spawn` nodes."""
        sizes = [group.nodes for group in self._groups]
        return [
            max(0, min(size, self.spawn - end + size))
            for size, end in zip(sizes, accumulate(sizes), strict=True)
        ]

    @property
    def _groups(self) -> tuple[Group, ...]:
        return self.group or (Group(self.nodes, self.protocol),)

    def _radio_rules(self) -> RadioRules:
        reach = units.metres(self.range) if self.range else 0.0
        topology = topology_of(self.topology, self.radios, self.nodes, reach)
        rules = RadioRules(
            tuple(map(self._link_rules, self._groups, self.links)),
            topology,
            hearing_of(topology, self.nodes).room,
            10 ** (units.decibels(self.capture) / 10) if self.capture else 0.0,
            fading=bool(self.fading),
            channels=self.channels,
        )
        return rules if self.path_loss is None else rules._replace(path_loss=float(self.path_loss))

    def _link_rules(self, group: Group, link: Link | None) -> LinkRules:
        loss = float(self.frame_loss if group.frame_loss is None else group.frame_loss)
        if link is None:
            return LinkRules(group.nodes, self.success_cost, self.cost, loss=loss)
        return LinkRules(
            group.nodes, link.success_cost, link.cost, link.gap, loss, link.rate, link.rts, link.bits // 8
        )

    def _counted(self, length: int | str) -> int:
        if isinstance(length, int):
            return length
        assert self.timing
        return self.timing.slot_times(length)


@dataclass(frozen=True)
class Setup:
    """A scenario that is ready to run."""

    scenario: Scenario
    protocol: Program | None  # None with groups, or if it is whatever the nodes declare
    adversary: Program
    out: str | None = None
    overwrite: bool = False
    json: bool = False
    pcap: str | None = None  # where its own server writes a capture
    manual_moves: ManualMoves | None = None  # where a person plays the adversary
    first_trial: int = 0  # where a sweep resumes
    judged: bool = True  # whether exact values are wanted
    may_listen: bool = False  # the feedback was chosen, and the protocol is not known never to listen
    ignored_default_cost: bool = False  # nobody chose C, and the protocol does not take it
    # In a simulation: by trial, packet (None for a station) and node.
    diary: Callable[[int, int | None, int], Diary | None] | None = None
    notices: tuple[str, ...] = ()  # for the user, about settings that have no effect
    assumed: tuple[str, ...] = ()  # sentences on what the run has taken for granted; its result keeps them
    warnings: tuple[str, ...] = ()  # the same where that may well mislead; they join its result's cautions
    names: tuple[str, ...] = ()  # of the first nodes, where a file names them
    loaded_groups: tuple[LoadedGroup, ...] = ()  # if the scenario has groups
    defaults: frozenset[str] = frozenset()  # the fields of the scenario that the user left unset
    foreign_label: str = ""  # the name that its nodes must declare, if it has one and we have no code for it

    @property
    def groups(self) -> tuple[LoadedGroup, ...]:
        """A run without groups counts as one."""
        if self.loaded_groups:
            return self.loaded_groups
        label = self.protocol.label if self.protocol else self.foreign_label
        return (LoadedGroup(self.scenario.nodes, self.protocol, label, self.scenario.node_command),)

    @property
    def protocols(self) -> list[Program]:
        """Those of its groups that are known here."""
        return [each for each in [self.protocol, *(group.protocol for group in self.loaded_groups)] if each]

    @property
    def adversaries(self) -> list[Program]:
        """The run's, and those of the groups that have their own."""
        return [self.adversary, *(group.adversary for group in self.loaded_groups if group.adversary)]

    @property
    def built_in(self) -> bool:
        """Whether all of its protocols are known to be ours."""
        return all(group.protocol and group.protocol.built_in for group in self.groups)

    @property
    def label(self) -> str:
        """Its protocol or its groups, for a person."""
        if self.loaded_groups:
            return " + ".join(f"{group.nodes}:{group.label}" for group in self.loaded_groups)
        return self.protocol.label if self.protocol else self.scenario.protocol
