"""The third release's controller, as a server sees it: `python controller.py HOST:PORT COMMANDS.json`.

It sends the commands that the release sent, and prints the reports without their wall times. Like the
release, it ignores a report of an unknown kind, and fails on a known one that has other fields.
"""

import json
import random
import socket
import sys
from collections import deque

import msgpack

SEGMENT_BYTES = 1300
PATIENCE = 300  # fifths of a second of silence after which the server is taken to be gone
LENGTHS = {"activate": 5, "jam": 2, "start": 3, "unstarted": 6, "noise": 1, "collision": 4, "success": 3}
LENGTHS |= {"release": 1, "leave": 4, "idle_listens": 2, "progress": 1, "decide": 1, "idle": 1, "result": 3}
NETWORK = {"datagrams", "retransmits", "late", "rejected", "rejected_by_reason"}
NETWORK |= {"late_by_seconds", "answer_seconds", "slot_error_seconds"}


class Link:
    """Ordered messages over `data` datagrams. Whatever is unacknowledged is repeated after a silence."""

    def __init__(self, address):
        host, _, port = address.rpartition(":")
        self.sock = socket.socket(type=socket.SOCK_DGRAM)
        self.sock.connect((host, int(port)))
        self.sock.settimeout(0.2)
        self.session, self.unpacker = random.getrandbits(53), msgpack.Unpacker()
        self.segments, self.acknowledged, self.expected = [], 0, 0
        self.datagram("hello", "")
        while self.receive() != "welcome":
            pass

    def datagram(self, kind, *fields):
        self.sock.send(msgpack.packb([1, kind, self.session, *fields]))

    def send(self, command):
        packed = msgpack.packb(command)
        for start in range(0, len(packed), SEGMENT_BYTES):
            self.segments.append(packed[start : start + SEGMENT_BYTES])
            self.datagram("data", len(self.segments) - 1, self.expected, self.segments[-1])

    def message(self):
        while (message := next(self.unpacker, None)) is None:
            self.receive()
        return message

    def receive(self):
        version, kind, session, *fields = self.wait()
        assert (version, session) == (1, self.session)
        if kind == "data":
            number, acknowledged, payload = fields
            self.acknowledged = max(self.acknowledged, acknowledged)
            if number == self.expected:
                self.expected += 1
                self.unpacker.feed(payload)
            if number >= 0:
                self.datagram("data", -1, self.expected, b"")
        elif kind == "ping":
            [nonce] = fields
            self.datagram("pong", nonce)
        elif kind == "refuse":
            sys.exit(f"refused: {fields}")
        return kind

    def wait(self):
        for _ in range(PATIENCE):
            try:
                return msgpack.unpackb(self.sock.recv(2048))
            except TimeoutError:
                self.datagram("hello", "")
                for number in range(self.acknowledged, len(self.segments)):
                    self.datagram("data", number, self.expected, self.segments[number])
        sys.exit("the server is gone")


def gather(link):
    while True:
        kind, *fields = link.message()
        if kind == "ready":
            return fields[:2]
        assert kind not in ("unable", "unfit", "mismatch", "lost"), (kind, fields)
        assert fields or kind in ("opened", "queued"), kind  # the release takes any other kind for "joined"


def follow(link, answers):
    """One trial. A question is listed with the number of outcomes that the adversary had seen by then."""
    reports, questions, outcomes = [], [], 0
    while True:
        kind, *fields = link.message()
        assert len(fields) == LENGTHS.get(kind, len(fields)) and kind != "lost", (kind, fields)
        outcomes += kind in ("collision", "success")
        if kind in ("activate", "collision", "success"):
            assert type(fields.pop(2)) is int  # the wall time
        if kind == "collision":
            fields[1].sort()
        if kind in ("decide", "idle"):
            questions.append([kind, *fields, outcomes])
            link.send(answers.popleft())
        elif kind == "noise":
            reports += [[kind, slot] for slot in fields[0]]
        elif kind == "result":
            totals, network, more_totals = fields
            assert network.keys() <= NETWORK and {"wall_seconds", "stall_seconds"} <= totals.keys()
            ending = [totals["reason"], totals["woken"], totals["faithful"], more_totals]
            return {"reports": reports, "questions": questions, "result": ending}
        elif kind in LENGTHS.keys() - {"release", "progress"}:
            reports.append([kind, *fields])


def main(address, path):
    with open(path) as file:
        opening, *commands = json.load(file)
    plays = [command for command in commands if command[0] == "play"]
    answers = deque(command for command in commands if command[0] != "play")
    link, trials = Link(address), []
    link.send(opening)
    ready = gather(link)
    for play in plays:
        link.send(play)
        trials.append(follow(link, answers))
    link.datagram("leave", "")
    print(json.dumps({"ready": ready, "trials": trials}))


if __name__ == "__main__":
    main(*sys.argv[1:])
