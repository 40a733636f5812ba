"""A standalone station, one to a process, that speaks "Stations" of the third release's docs/wire.md.

It awaits, counts down, listens, sends deaf, drops and ends, and every field of both questions changes what
it does. It exits on a question whose fields are not exactly the released ones.
"""

import os
import random
import socket
import sys

import msgpack

FIELDS = {
    "ping": [int],
    "welcome": [],
    "refuse": [str],
    "station": [int, int, int, int, int, int, str, int, int, int],
    "outcome": [int, int, int, int, int, str, bool, bool, int],
    "stop": [int],
}
SIGNALS = "quiet", "success", "busy", "collision"
PATIENCE = 120  # half seconds of silence after which the server is taken to be gone


class Life:
    """One trial. `offers` yields last, sends, listen and then, and each outcome updates the attributes."""

    def __init__(self, through, cost, seed, feedback, number, nodes, queued):
        self.age, self.through, self.queued = 0, through, queued
        self.signal, self.sent, self.delivered = "quiet", False, False
        self.offers = self._live(random.Random(seed), 2 + number + nodes + cost % 3 + len(feedback) % 2)

    def _live(self, rng, window):
        for _ in range(window + 4):
            if not self.queued:
                yield self.age, [], 0, "await"
            yield from self._count_down(rng.randint(0, window + SIGNALS.index(self.signal)))
            if self.sent and not self.delivered:
                yield self.age + 1, [], 0, "more"
                yield self.age + 1, [self.age + 1], 0, "more"
                if not self.delivered and self.queued > 1:
                    yield self.age, [], 0, "drop"
        yield self.age, [], 0, "end"

    def _count_down(self, quiet):
        while self.age + quiet + 1 > self.through:
            age = self.age
            yield self.through, [], age + 1, "more"
            quiet -= self.age - age - (self.signal != "quiet")
        yield self.age + quiet + 1, [self.age + quiet + 1], self.age + 1, "countdown"

    def offer(self):
        return [self.age + 1, *(next(self.offers) if self.through > self.age else (self.age, [], 0, "more"))]


class Node:
    def __init__(self):
        self.trial, self.turn, self.life, self.offer = 0, 0, None, None

    def answer(self, message):
        match message:
            case ["ping", nonce]:
                return ["pong", nonce]
            case ["refuse", why]:
                sys.exit(f"refused: {why}")
            case ["stop", trial]:
                if trial >= self.trial:
                    self.trial, self.life = trial, None
                return ["ack", trial]
            case ["station", trial, 0, 1, *fields] if trial > self.trial:
                self.trial, self.turn, self.life = trial, 1, Life(*fields)
                self.offer = self.life.offer()
            case ["outcome", trial, 0, turn, *fields] if (trial, turn) == (self.trial, self.turn + 1):
                if life := self.life:
                    life.age, life.through, life.signal, life.sent, life.delivered, life.queued = fields
                    self.turn, self.offer = turn, life.offer()
        if self.life and message[1:4] == [self.trial, 0, self.turn]:
            return ["offer", self.trial, 0, self.turn, *self.offer]
        return None


def main():
    env = os.environ
    assert (env["LOWBALL_COUNT"], env["LOWBALL_PROTOCOL"], env["LOWBALL_SPAWNED"]) == ("1", "keeper", "1")
    host, _, port = env["LOWBALL_SERVER"].rpartition(":")
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.settimeout(0.5)
    session, node, silences = random.getrandbits(53), Node(), 0

    def send(kind, *fields):
        sock.sendto(msgpack.packb([1, kind, session, *fields]), (host, int(port)))

    join = ["join", env["LOWBALL_NODE_KEY"], env["LOWBALL_NAME"] + " +station", 1, "keeper"]
    send(*join)
    while silences < PATIENCE:
        try:
            version, kind, to, *fields = msgpack.unpackb(sock.recv(2048))
        except TimeoutError:
            silences += 1
            send(*join)
            continue
        silences = 0
        if (version, to) == (1, session) and kind in FIELDS:
            assert [*map(type, fields)] == FIELDS[kind], (kind, fields)
            if answer := node.answer([kind, *fields]):
                send(*answer)
    sys.exit("the server is gone")


if __name__ == "__main__":
    main()
