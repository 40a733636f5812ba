"""Start a node program, and take it through each part of the wire that it declares."""

import asyncio
import secrets
import shlex
import socket
from collections.abc import Callable
from dataclasses import dataclass, field

from channel_server import wire
from emu.checks.conform.conversation import NONCE, Conversation, Failed
from emu.checks.conform.listening import Listening
from emu.checks.conform.wakeup import Wakeup
from emu.emulation.capacity import descriptor_limit
from emu.emulation.processes import Processes, node_environment
from emu.scenario.settings import Scenario
from nodes.loading.program import Program
from nodes.protocols.catalog import FEEDBACK

NAME = "the node"


@dataclass
class Verdict:
    failure: str | None = None  # the step that fails, and how
    unchecked: list[str] = field(default_factory=list)


@dataclass
class Examination:
    protocol: Program
    cost: int
    feedback: str | None  # if it is given, the protocol listens
    timeout: float
    passed: Callable[[str], None]
    step: str = "joining"

    async def of(self, command: str) -> Verdict:
        loop, key = asyncio.get_running_loop(), secrets.token_hex(8)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
            sock.bind(("127.0.0.1", 0))
            sock.setblocking(False)
            talk = Conversation(sock, self.timeout)
            processes = Processes(descriptor_limit(Scenario(spawn=1)), talk.inbox.put_nowait, None)
            try:
                loop.add_reader(sock, talk.read)
                told = node_environment(
                    wire.show_address(sock.getsockname()), key, NAME, 1, self.protocol.portable
                )
                processes.execute(NAME, shlex.split(command), told | {"LOWBALL_SPAWNED": "1"})
                return Verdict(unchecked=await self._steps(talk, key))
            except Failed as failure:
                return Verdict(f"{self.step}{failure}\n  {processes.account(NAME)}")
            finally:
                loop.remove_reader(sock)
                processes.close()

    async def _steps(self, talk: Conversation, key: str) -> list[str]:
        name = (await talk.admit(key))[4]
        declared = wire.split_name(name)[1]
        feedback = self.feedback or FEEDBACK.get(self.protocol.name, [""])[0]
        needs_listening = feedback not in ("", "none") or self.cost < 2
        if needs_listening and wire.LISTENS not in declared:
            raise Failed(
                f"a name that ends in {wire.LISTENS}, which such a run needs", repr(wire.printable(name))
            )
        self._next("sleeping")
        talk.send("a-kind-from-a-later-version", 1)
        await talk.silence("nothing while asleep, and no answer to an unknown kind")
        await talk.exchange(("ping", NONCE + 1), ("pong", NONCE + 1))
        parts: list[Wakeup | Listening] = []
        unchecked = [
            "whether it sends as its protocol should (run it with --out, then `lowball audit --replay "
            "--simulate`)",
            "several nodes in one process",
            "a server that restarts",
        ]
        if feedback or needs_listening:
            unchecked.append("`activate` and `feedback`, which a run with these settings does not use")
        else:
            parts.append(Wakeup(talk, self.protocol, self.cost))
        if wire.LISTENS in declared:
            parts.append(Listening(talk, self.protocol, self.cost, feedback or "ternary"))
        else:
            unchecked.append("listening and leaving, which it does not declare")
        for part in parts:
            for step, take in part.steps().items():
                self._next(step)
                await take()
        self._next("")
        if not all(part.seeds_checked for part in parts):
            unchecked.append("whether it uses its seed, as this protocol's first slots hardly depend on one")
        return unchecked + ["bundles"] * (wire.BUNDLES in declared)

    def _next(self, step: str) -> None:
        self.passed(self.step)
        self.step = step
