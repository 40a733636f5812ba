"""A standalone node that runs 802.11's backoff, `dcf`, over "Listening and leaving" in docs/wire.md.

It needs only msgpack, and holds one node per process. Run it with:

    lowball run --fast --protocol dcf --adversary saturate --nodes 4 --until 2000 \\
        --cost 30 --success-cost 35 --node-command "python examples/listening_node.py"
"""

import os
import random
import socket
import sys
import time
from contextlib import suppress
from typing import Any

import msgpack

FIELDS: dict[str, list[type]] = {
    "ping": [int],
    "welcome": [],
    "refuse": [str],
    "activate": [int, int, int, int, list],
    "start": [int, int, int, int, int, int, str, bool],
    "heard": [int, int, int, int, int, str],
    "wake": [int, int],
    "stop": [int],
}
PATIENCE = 30  # seconds of silence after which the server is taken to be gone


class Packet:
    """One packet's backoff. It offers its whole countdown if that fits, and otherwise only listens."""

    def __init__(self, seed: int) -> None:
        self.rng = random.Random(seed)
        self.window = 15
        self.counter = self.rng.randint(0, self.window)
        self.age = 0  # the slots through this age are over
        self.reach: float = 0  # the last age at which its latest offer can end

    def hear(self, age: int, signal: str) -> None:
        if self.reach == float("inf"):  # it counted down and sent, and is still here
            self.window = min(2 * self.window + 1, 1023)
            self.counter = self.rng.randint(0, self.window)
        else:  # only the last slot heard can have been other than quiet
            self.counter -= age - self.age - (signal != "quiet")
        self.age = age

    def offer(self, through: int) -> list[Any]:
        """Return first, last, sends, listen and then."""
        first, last = self.age + 1, self.age + 1 + self.counter
        self.reach = float("inf") if last <= through else through  # signals can put a countdown off
        if last <= through:
            return [first, last, [last], first, "countdown"]
        return [first, through, [], first if first <= through else 0, "more"]  # empty after the last slot


class Node:
    """Answers the server's questions, and decides each of them only once."""

    def __init__(self) -> None:
        self.trial = 0
        self.over = True
        self.turn = 0
        self.packet = Packet(0)  # replaced by the first `start`
        self.offer: list[Any] = []

    def answer(self, message: list[Any]) -> list[Any] | None:
        match message:
            case ["ping", nonce]:
                return ["pong", nonce]
            case ["refuse", why]:
                sys.exit(f"refused: {why}")
            case ["activate", *_]:
                sys.exit("dcf needs to listen: give the run a --feedback")
            case ["wake" | "stop", trial, *_]:
                if trial >= self.trial:
                    self.trial, self.over = trial, True
                return ["ack", trial]
            case ["start", trial, 0, turn, through, _, seed, _, _]:
                if trial > self.trial:
                    self.trial, self.over, self.turn = trial, False, 0
                if self.holds(trial) and turn > self.turn:
                    self.turn, self.packet = turn, Packet(seed)
                    self.offer = self.packet.offer(through)
                return self.reply(trial, turn, 0)
            case ["heard", trial, 0, turn, age, through, signal]:
                if self.holds(trial) and turn == self.turn and self.packet.age < age <= self.packet.reach:
                    self.packet.hear(age, signal)
                    self.offer = self.packet.offer(through)
                return self.reply(trial, turn, age)
        return None

    def holds(self, trial: int) -> bool:
        return trial == self.trial and not self.over

    def reply(self, trial: int, turn: int, age: int) -> list[Any] | None:
        """Return the latest offer, if it answers this question."""
        if self.holds(trial) and (turn, age) == (self.turn, self.packet.age):
            return ["offer", trial, 0, turn, *self.offer]
        return None


def decode(data: bytes, session: int) -> list[Any] | None:
    """Return [kind, ...fields], or None for a datagram that is to be ignored."""
    with suppress(ValueError, TypeError, KeyError):
        version, kind, to, *fields = msgpack.unpackb(data)
        if (version, to) == (1, session) and [type(field) for field in fields] == FIELDS[kind]:
            return [kind, *fields]
    return None


def main() -> None:
    env = os.environ
    if env["LOWBALL_COUNT"] != "1" or env["LOWBALL_PROTOCOL"] != "dcf":
        sys.exit("this program runs only --protocol dcf, with one node per process")
    host, _, port = env["LOWBALL_SERVER"].rpartition(":")
    host = host.strip("[]")
    family, _, _, _, server = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
    sock = socket.socket(family, socket.SOCK_DGRAM)
    sock.settimeout(0.5)
    session, node = random.getrandbits(53), Node()

    def send(kind: str, *fields: object) -> None:
        sock.sendto(msgpack.packb([1, kind, session, *fields]), server)

    join = ["join", env["LOWBALL_NODE_KEY"], env["LOWBALL_NAME"] + " +listen", 1, "dcf"]
    send(*join)
    arrived = time.monotonic()
    while time.monotonic() - arrived < PATIENCE:
        try:
            message = decode(sock.recv(2048), session)
        except TimeoutError:
            with suppress(OSError):
                server = socket.getaddrinfo(host, port, family, socket.SOCK_DGRAM)[0][4]
                send(*join)
            continue
        if message:
            arrived = time.monotonic()
            if message == ["welcome"]:
                sock.settimeout(4)
            elif answer := node.answer(message):
                send(*answer)
    sys.exit("the server is gone")


if __name__ == "__main__":
    main()
