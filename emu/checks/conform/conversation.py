"""Talk to one node program as a server would, and say exactly how an answer is not the expected one."""

import asyncio
import socket
from contextlib import suppress
from itertools import count

import msgpack

from channel_server import wire
from channel_server.transport.rejections import explained
from channel_server.wire import Message, Rejected, encode

QUIET_SECONDS = 0.3
# Wider than 32 bits, as real ones are.
FIRST_TRIAL, FIRST_NONCE = 1_800_000_000_000_001, 2**52 + 12345


class Failed(Exception):
    def __init__(self, expected: str, got: str) -> None:
        super().__init__(f"\n  expected: {expected}\n  got:      {got}")


class Conversation:
    """A question or a reply is written here without its version and session."""

    def __init__(self, sock: socket.socket, timeout: float) -> None:
        self.inbox: asyncio.Queue[Message] = asyncio.Queue()
        self.trial = FIRST_TRIAL
        self._sock, self._timeout = sock, timeout
        self._session, self._address = 0, wire.Address()
        self._question: Message = ()
        self._answers: list[Message] = []  # about the latest packet
        self._nonces = count(FIRST_NONCE)

    def read(self) -> None:
        with suppress(OSError):
            self.inbox.put_nowait(("datagram", *self._sock.recvfrom(2 * wire.MAX_DATAGRAM)))

    def send(self, kind: object, *fields: object) -> None:
        self._sock.sendto(encode(kind, self._session, *fields), self._address)

    async def admit(self, key: str, protocol: str, told: str) -> Message:
        """Return its `join`, which may name the protocol by its label, or as the node was `told` it."""
        wanted = "a join with LOWBALL_NODE_KEY, a name and a count of 1, sent to LOWBALL_SERVER"
        join = await self._next(wanted, self._timeout, joins=True)
        if not (join and join[1] == "join" and join[3] == key and join[5] == 1):
            raise Failed(wanted, self.show(join))
        if wire.printable(join[6]) not in ("", wire.printable(protocol), wire.printable(told)):
            raise Failed(
                f'a join whose protocol is "" or "{wire.printable(protocol)}", from --protocol',
                self.show(join),
            )
        self._session = join[2]
        wanted = "the join again, as the first had no answer"
        if (again := await self._next(wanted, self._timeout, joins=True)) != join:
            raise Failed(wanted, self.show(again))
        await self.ping()
        self.send("welcome")
        return join

    async def ask(self, question: Message, kinds: tuple[str, ...], start: Message, rest: str) -> Message:
        """Return an answer of one of those kinds, whose fields begin with `start`."""
        self._question = question
        self.send(*question)
        wanted = f"{str(self.full((kinds[0], *start)))[:-1]}, {rest}], in answer to {self.full(question)}"
        answer = await self._fresh(wanted, self._timeout)
        if not (answer and answer[1] in kinds and answer[2 : 3 + len(start)] == (self._session, *start)):
            raise Failed(wanted, self.show(answer))
        if question[0] in wire.OPENING:
            self._answers.clear()
        self._answers.append(answer)
        return answer

    async def repeat(self) -> None:
        self.send(*self._question)
        wanted = f"{self.show(self._answers[-1])} again, as {self.full(self._question)} was repeated"
        if (answer := await self._fresh(wanted, self._timeout, self._answers[-1])) != self._answers[-1]:
            raise Failed(wanted, self.show(answer))

    async def ping(self, why: str = "") -> None:
        nonce = next(self._nonces)
        await self.exchange(("ping", nonce), ("pong", nonce), why)

    async def ignored(self, what: str, *questions: Message) -> None:
        """Send what must get no answer. An answer would come before the pong, so there is no need to wait."""
        for question in questions:
            self.send(*question)
        await self.ping(f", and no answer to {what}: {', '.join(str(self.full(each)) for each in questions)}")

    async def exchange(self, question: Message, reply: Message, why: str = "") -> None:
        self.send(*question)
        wanted = f"{self.full(reply)}, in answer to {self.full(question)}{why}"
        if (answer := await self._fresh(wanted, self._timeout)) != tuple(self.full(reply)):
            raise Failed(wanted, self.show(answer))

    async def end_trial(self) -> None:
        await self.exchange(("stop", self.trial), ("ack", self.trial))
        self.trial += 1

    async def silence(self, wanted: str) -> None:
        if answer := await self._fresh(wanted, QUIET_SECONDS):
            raise Failed(wanted, self.show(answer))

    def full(self, message: Message) -> list[object]:
        return [wire.VERSION, message[0], self._session, *message[1:]]

    def show(self, message: Message | None) -> str:
        return wire.printable(str(list(message)), 300) if message else f"nothing for {self._timeout:g} s"

    async def _fresh(self, wanted: str, seconds: float, awaited: Message = ()) -> Message | None:
        """The next message that is not a copy of an answer about this packet, which does no harm."""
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
                        raise Failed(wanted, "nothing, as its process ended" if kind == "exit" else fields[0])
                    if kind == "datagram":
                        message = self._take(fields[0], fields[1], wanted)
                        if joins or message[1] != "join":
                            return message
        return None

    def _take(self, datagram: bytes, address: wire.Address, wanted: str) -> Message:
        self._address = self._address or address
        if address != self._address:
            raise Failed(wanted, "a datagram from another socket than its first, which a server rejects")
        return _decode(datagram, wanted)


def _decode(datagram: bytes, wanted: str) -> Message:
    try:
        return wire.decode(datagram, wire.TO_SERVER)
    except Rejected as rejection:
        try:
            shown = repr(msgpack.unpackb(datagram))
        except Exception:
            shown = f"the bytes {datagram[:40].hex(' ')}"
        raise Failed(
            wanted, f"a datagram that a server rejects as {explained(rejection)}: {wire.printable(shown)}"
        ) from None
