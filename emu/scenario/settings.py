"""Every setting of a run, once it has been checked."""

from collections.abc import Callable
from dataclasses import dataclass

from emu.adversary.manual import ManualMoves
from emu.adversary.moves import Until
from emu.adversary.player import Terms
from emu.scenario import parsing
from nodes.loading.program import Program
from nodes.stepping.packet import Diary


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
    until: Until = "first"
    feedback: str = "none"
    jam: float = 0.0
    success_cost: int = 0
    simulate: bool = False

    @property
    def terms(self) -> Terms:
        return Terms(self.nodes, self.cost, self.until, self.max_slots)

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
    pcap: str | None = None  # where its own server writes a capture
    manual_moves: ManualMoves | None = None  # where a person plays the adversary
    first_trial: int = 0  # where a sweep resumes
    judged: bool = True  # whether exact values are wanted
    may_listen: bool = False  # the feedback was chosen, and the protocol is not known never to listen
    ignored_default_cost: bool = False  # nobody chose C, and the protocol does not take it
    diary: Callable[[int, int], Diary | None] | None = None  # by trial and packet, in a simulation
    notices: tuple[str, ...] = ()  # for the user, about settings that have no effect
