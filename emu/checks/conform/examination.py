"""Start a node program, and take it through each part of the wire that it declares."""

import asyncio
import secrets
import shlex
import socket
from collections.abc import Callable
from dataclasses import dataclass, field

from channel_server import wire
from emu.checks.conform.conversation import Conversation, Failed
from emu.checks.conform.listening import Listening
from emu.checks.conform.part import Steps, Unchecked
from emu.checks.conform.stations import Stations
from emu.checks.conform.wakeup import Wakeup
from emu.emulation.capacity import descriptor_limit
from emu.emulation.processes import Processes, node_environment
from emu.scenario.settings import Scenario
from nodes.loading.program import Program
from nodes.protocols.catalog import FEEDBACK

NAME = "the node"
NEVER_CHECKED = (
    "whether it sends as its protocol should (if it draws just as our own does, run it with --out, then "
    "`lowball audit --replay --simulate`)",
    "several nodes in one process",
    "`refuse`, and a server that restarts or goes away",
    "datagrams that no server sends, such as a malformed one, or a question beyond the latest answer",
)


@dataclass
class Verdict:
    failure: str | None = None  # the step that fails, and how
    unchecked: list[str] = field(default_factory=list)


@dataclass
class Examination:
    protocol: Program | str  # only its name, if we have no code for it
    cost: int
    feedback: str | None  # if it is given, the protocol listens
    timeout: float
    passed: Callable[[str], None]
    step: str = "joining"

    @property
    def _spec(self) -> str:
        return self.protocol if isinstance(self.protocol, str) else self.protocol.portable

    async def of(self, command: str) -> Verdict:
        loop, key = asyncio.get_running_loop(), secrets.token_hex(8)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
            sock.bind(("127.0.0.1", 0))
            sock.setblocking(False)
            talk = Conversation(sock, self.timeout)
            processes = Processes(descriptor_limit(Scenario(spawn=1)), talk.inbox.put_nowait, None)
            try:
                loop.add_reader(sock, talk.read)
                told = node_environment(wire.show_address(sock.getsockname()), key, NAME, 1, self._spec)
                processes.execute(NAME, shlex.split(command), told | {"LOWBALL_SPAWNED": "1"})
                return Verdict(unchecked=await self.take_steps(talk, key))
            except Failed as failure:
                return Verdict(f"{self.step}{failure}\n  {processes.account(NAME)}")
            finally:
                loop.remove_reader(sock)
                processes.close()

    async def take_steps(self, talk: Conversation, key: str) -> list[str]:
        """Return what is left unchecked. Raises `Failed`."""
        label = self.protocol if isinstance(self.protocol, str) else self.protocol.label
        name = (await talk.admit(key, label, self._spec))[4]
        steps, unchecked = self._plan(talk, name)
        self.passed(self.step)
        self.step = "sleeping"
        talk.send("a-kind-from-a-later-version", 1)
        await talk.silence("nothing while asleep, and no answer to an unknown kind")
        await talk.ping()
        self.passed(self.step)
        for step, take in steps.items():
            self.step = step
            try:
                await take()
            except Unchecked as why:
                unchecked.append(f"{step}: {why}")
            else:
                self.passed(step)
        return [*unchecked, *NEVER_CHECKED]

    def _plan(self, talk: Conversation, name: str) -> tuple[Steps, list[str]]:
        """The steps for a node that joined under that name, and the parts of the wire that they leave out."""
        declared = wire.split_name(name)[1]
        program = None if isinstance(self.protocol, str) else self.protocol
        feedback = self.feedback or FEEDBACK.get(program.name if program else "", [""])[0]
        unchecked = ["bundles"] * (wire.BUNDLES in declared)
        if wire.STATION in declared:
            return Stations(talk, program, self.cost, feedback or "ternary").steps(), unchecked
        if program and program.is_station:
            wanted = f"a name that ends in {wire.STATION}, as {program.label} is a station"
            raise Failed(wanted, repr(wire.printable(name)))
        needs_listening = feedback not in ("", "none") or self.cost < 2
        if needs_listening and wire.LISTENS not in declared:
            wanted = f"a name that ends in {wire.LISTENS} or {wire.STATION}, which such a run needs"
            raise Failed(wanted, repr(wire.printable(name)))
        steps: Steps = {}
        if wire.LISTENS in declared and (feedback or needs_listening):
            unchecked.append("`activate` and `feedback`, which a run with these settings does not use")
        else:
            steps |= Wakeup(talk, program, self.cost).steps()
        if wire.LISTENS in declared:
            steps |= Listening(talk, program, self.cost, feedback or "ternary").steps()
        else:
            unchecked.append("listening and leaving, which it does not declare")
        return steps, unchecked
