"""Take a node program through the wire, as a server that follows a script would."""

import asyncio
import resource
import secrets
import shlex
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import msgpack

from channel_server import wire
from channel_server.answers import check_plan
from channel_server.wire import FOREVER, NOBODY, Message, Rejected, encode
from emu.emulation.processes import Processes, node_environment

NAME = "the node"
QUIET_SECONDS = 0.3
SLOTS = 40  # in each step that goes through slots: enough that a node which draws anew is caught
# Wider than 32 bits, as real ones are.
FIRST_TRIAL, NONCE, SEED = 1_800_000_000_000_001, 2**52 + 12345, 2**52 + 67890


class _Failed(Exception):
    def __init__(self, expected: str, got: str) -> None:
        super().__init__(f"\n  expected: {expected}\n  got:      {got}")


class _Examiner:
    def __init__(self, sock: socket.socket, cost: int, timeout: float) -> None:
        self.key = secrets.token_hex(8)
        self.inbox: asyncio.Queue[Message] = asyncio.Queue()
        self._sock, self._cost, self._timeout = sock, cost, timeout
        self._session, self._address = 0, wire.Address()
        self._trial, self._covered = FIRST_TRIAL, 0
        self._sends: list[int] = []
        self._question: Message = ()
        self._answers: list[Message] = []

    def steps(self) -> dict[str, Callable[[], Awaitable[None]]]:
        return {
            "joining": self._join,
            "sleeping": self._sleep,
            "activation": self._activate,
            "feedback": self._feedback,
            "lost feedback": self._lost_feedback,
            "repeated feedback": self._repeated_feedback,
            "an offer of lookahead": self._lookahead,
            "the wakeup": self._wakeup,
            "a second trial": self._second_trial,
            "a trial slept through": self._slept_through,
        }

    def read(self) -> None:
        with suppress(OSError):
            self.inbox.put_nowait(("datagram", *self._sock.recvfrom(2 * wire.MAX_DATAGRAM)))

    async def _join(self) -> None:
        wanted = "a join with LOWBALL_NODE_KEY, a name and a count of 1, sent to LOWBALL_SERVER"
        join = await self._next(wanted, self._timeout, joins=True)
        if not (join and join[1] == "join" and join[3] == self.key and join[5] == 1):
            raise _Failed(wanted, self._show(join))
        self._session = join[2]
        wanted = "the join again, as the first had no answer"
        if (again := await self._next(wanted, self._timeout, joins=True)) != join:
            raise _Failed(wanted, self._show(again))
        await self._exchange(("ping", NONCE), ("pong", NONCE))
        self._send("welcome")

    async def _sleep(self) -> None:
        self._send("a-kind-from-a-later-version", 1)
        await self._silence("nothing while asleep, and no answer to an unknown kind")
        await self._exchange(("ping", NONCE + 1), ("pong", NONCE + 1))

    async def _activate(self) -> None:
        self._covered, self._sends = 0, []
        await self._ask("activate", self._trial, 0, 1, self._cost, (SEED,))
        await self._repeat()

    async def _feedback(self, width: int = 1, repeat: bool = False) -> None:
        for _ in range(SLOTS):
            if self._covered < FOREVER:
                await self._ask("feedback", self._trial, 0, self._covered, self._covered + width)
                if repeat:
                    await self._repeat()

    async def _lost_feedback(self) -> None:
        await self._silence(f"no intent beyond age {self._covered} until its feedback arrives")
        await self._feedback()

    async def _repeated_feedback(self) -> None:
        await self._feedback(repeat=True)
        self._send("activate", self._trial, 0, 1, self._cost, (SEED,))
        self._send("feedback", self._trial, 0, 1, 2)
        await self._silence("nothing new after a late copy of the activation and of an old feedback")
        await self._feedback()

    async def _lookahead(self) -> None:
        await self._feedback(width=7)

    async def _wakeup(self) -> None:
        for _ in range(2):  # its first acknowledgement may be lost
            await self._exchange(("wake", self._trial, 0), ("ack", self._trial))
        self._send("feedback", self._trial, 0, self._covered, self._covered + 1)
        await self._silence("no new intent after the wakeup")

    async def _second_trial(self) -> None:
        before, self._trial = self._sends, self._trial + 1
        await self._activate()
        self._answers.append((wire.VERSION, "ack", self._session, FIRST_TRIAL))
        self._send("wake", FIRST_TRIAL, NOBODY)  # a late copy must not end the new trial
        self._send("activate", FIRST_TRIAL, 0, 1, self._cost, (SEED + 1,))
        await self._feedback()
        await self._feedback()
        if (before := [age for age in before if age <= self._covered]) != self._sends:
            wanted = f"the same sends from the same seed as in the first trial, at ages {before[:12]}"
            raise _Failed(wanted, f"sends at ages {self._sends[:12]}")
        await self._exchange(("stop", self._trial), ("ack", self._trial))

    async def _slept_through(self) -> None:
        self._trial += 1
        await self._exchange(("wake", self._trial, NOBODY), ("ack", self._trial))

    async def _ask(self, *question: Any) -> None:
        self._question = question
        self._send(*question)
        first, through = self._covered + 1, question[3 if question[0] == "activate" else 4]
        intent = str(self._full(("intent", self._trial, 0, first)))[:-1] + ", true or false]"
        wanted = f"{intent}, in answer to {self._full(question)}"
        answer = await self._fresh(wanted, self._timeout)
        if not (
            answer
            and answer[1] in ("intent", "plan")
            and answer[2:6] == (self._session, self._trial, 0, first)
        ):
            raise _Failed(wanted, self._show(answer))
        last, sends, stuck = (
            answer[6:] if answer[1] == "plan" else (first, (first, 0) if answer[6] else (), ())
        )
        try:
            check_plan(first, last, sends, stuck, through, 1)
        except Rejected:
            raise _Failed(
                f"a plan with ascending sends within ages {first} to {through}", self._show(answer)
            ) from None
        self._covered = last
        self._sends += sends[::2]
        self._answers.append(answer)

    async def _repeat(self) -> None:
        self._send(*self._question)
        wanted = f"{self._show(self._answers[-1])} again, as {self._full(self._question)} was repeated"
        answer = await self._fresh(wanted, self._timeout, self._answers[-1])
        if answer != self._answers[-1]:
            raise _Failed(wanted, self._show(answer))

    async def _exchange(self, question: Message, reply: Message) -> None:
        self._send(*question)
        wanted = f"{self._full(reply)}, in answer to {self._full(question)}"
        if (answer := await self._fresh(wanted, self._timeout)) != tuple(self._full(reply)):
            raise _Failed(wanted, self._show(answer))

    async def _silence(self, wanted: str) -> None:
        if answer := await self._fresh(wanted, QUIET_SECONDS):
            raise _Failed(wanted, self._show(answer))

    async def _fresh(self, wanted: str, seconds: float, awaited: Message = ()) -> Message | None:
        """The next message that is not a copy of an earlier answer, which a server would pass over too."""
        deadline = asyncio.get_running_loop().time() + seconds
        while message := await self._next(wanted, deadline - asyncio.get_running_loop().time()):
            if message == awaited or message not in self._answers:
                break
        return message

    async def _next(self, wanted: str, seconds: float, joins: bool = False) -> Message | None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while True:
                    kind, *fields = await self.inbox.get()
                    if kind in ("exit", "broken"):
                        raise _Failed(
                            wanted, "nothing, as its process ended" if kind == "exit" else fields[0]
                        )
                    if kind == "datagram":
                        message, self._address = _decode(fields[0], wanted), fields[1]
                        if joins or message[1] != "join":
                            return message
        return None

    def _send(self, kind: object, *fields: object) -> None:
        self._sock.sendto(encode(kind, self._session, *fields), self._address)

    def _full(self, message: Message) -> list[object]:
        return [wire.VERSION, message[0], self._session, *message[1:]]

    def _show(self, message: Message | None) -> str:
        return wire.printable(str(list(message)), 300) if message else f"nothing for {self._timeout:g} s"


def _decode(datagram: bytes, wanted: str) -> Message:
    try:
        return wire.decode(datagram, wire.TO_SERVER)
    except Rejected as rejection:
        try:
            shown = repr(msgpack.unpackb(datagram))
        except Exception:
            shown = f"the bytes {datagram[:40].hex(' ')}"
        raise _Failed(
            wanted, f"a datagram that a server rejects as {rejection}: {wire.printable(shown)}"
        ) from None


async def examine(
    command: str, protocol: str, cost: int, timeout: float, passed: Callable[[str], None]
) -> str | None:
    """Return the step that fails and how, or None."""
    loop = asyncio.get_running_loop()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        sock.setblocking(False)
        examiner = _Examiner(sock, cost, timeout)
        processes = Processes(resource.getrlimit(resource.RLIMIT_NOFILE)[0], examiner.inbox.put_nowait, None)
        try:
            loop.add_reader(sock, examiner.read)
            address = wire.show_address(sock.getsockname())
            processes.execute(
                NAME, shlex.split(command), node_environment(address, examiner.key, NAME, 1, protocol)
            )
            for name, step in examiner.steps().items():
                try:
                    await step()
                except _Failed as failure:
                    return f"{name}{failure}\n  {processes.account(NAME)}"
                passed(name)
        finally:
            loop.remove_reader(sock)
            processes.close()
    return None
