"""An ALOHA node (p = 0.3) on the bare wire, with the one fault that its argument names."""

import os
import random
import socket
import sys

import msgpack

fault = sys.argv[1]
host, _, port = os.environ["LOWBALL_SERVER"].rpartition(":")
sock = socket.socket(type=socket.SOCK_DGRAM)
sock.settimeout(0.02)
session = random.randrange(2**53)


def send(kind, *fields):
    sock.sendto(msgpack.packb([1, kind, session, *fields]), (host, int(port)))


def intent(age):
    if age not in decided or fault == "draws-anew":
        decided[age] = rng.random() < 0.3
    send(
        "intent",
        trial,
        0,
        age - (fault == "counts-from-0"),
        int(decided[age]) if fault == "integer-for-boolean" else decided[age],
    )


trial, over, welcomed, decided, rng = 0, True, False, {}, random.Random()
while True:
    try:
        _, kind, _, *fields = msgpack.unpackb(sock.recv(2048))
    except TimeoutError:
        if not welcomed:
            send("join", "" if fault == "no-key" else os.environ["LOWBALL_NODE_KEY"], "faulty", 1, "")
        elif fault == "runs-ahead" and len(decided) > 40:
            intent(max(decided) + 1)
        continue
    welcomed |= kind == "welcome"
    if kind == "ping":
        send("pong", *fields)
    elif kind == "activate" and fields[0] > trial and not (trial and fault == "one-trial-only"):
        trial, over, decided = fields[0], False, {}
        rng = (
            rng
            if fault == "ignores-the-seed"
            else random.Random(7 if fault == "constant-seed" else fields[4][0])
        )
        intent(1)
    elif kind in ("activate", "feedback") and fields[0] == trial and not over:
        age = 1 if kind == "activate" else fields[2] + 1
        if age >= max(decided) and not (fault == "answers-once" and kind == "feedback" and age in decided):
            intent(age)
    elif kind in ("wake", "stop"):
        if fault == "dies-at-the-wakeup":
            sys.exit("goodbye")
        over |= fields[0] >= trial
        if fields[0] >= trial or fault != "no-old-acks":
            send("ack", fields[0])
