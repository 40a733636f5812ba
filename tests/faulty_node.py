"""Nodes on the bare wire, each with the one fault that it is named for. The program runs the first kind."""

import os
import random
import socket
import sys

import msgpack

FOREVER = 2**53


class Aloha:
    """A packet that is asked with `activate` and `feedback`, and sends with probability 0.3."""

    def __init__(self, fault, rng):
        self.fault, self.rng, self.sends = fault, rng, []

    def decide(self, age, through, *_):
        last = age + 1 if self.fault == "counts-from-0" else min(through, age + 9)
        if self.fault == "plans-too-far" and last > age + 1:
            last += 1
        if self.fault == "wastes-a-draw-on-a-plan" and last > age + 1:
            self.rng.random()
        sends = [each for each in range(age + 1, last + 1) if self.rng.random() < 0.3]
        if self.fault == "plans-to-through":
            last = through
        if self.fault == "falsely-stuck":
            return "plan", [age + 1, last, [each for send in sends for each in (send, 0)], sends[:1]]
        if last > age + 1:
            return "plan", [age + 1, last, [each for send in sends for each in (send, 0)], []]
        send = len(sends) if self.fault == "integer-for-boolean" else bool(sends)
        return "intent", [last - (self.fault == "counts-from-0"), send]


class Backoff:
    """A packet that is asked with `start` and `heard`. It counts down to three sends, and gives up."""

    def __init__(self, fault, rng):
        self.fault, self.rng, self.tries = fault, rng, 0
        self.counter, self.age, self.last, self.sent = rng.randint(0, 15), 0, 0, False

    def decide(self, age, through, signal="quiet"):
        fault = self.fault
        if self.sent and (age >= self.last or fault == "takes-a-cut-for-a-send"):
            self.tries, self.counter = self.tries + 1, self.rng.randint(0, 15)
            if fault == "counts-the-put-off-slots-again":
                self.counter += age - self.last
        else:
            heard = self.last if fault == "counts-slots-that-were-cut-off" else age
            self.counter = max(self.counter - (heard - self.age - (signal != "quiet")), 0)
        if fault == "takes-last-for-the-age" and self.sent:
            age = self.last
        if fault == "never-empty":
            through = max(through, age + 1)
        self.age, self.last = age, min(age + 1 + self.counter, through)
        self.sent = self.last == age + 1 + self.counter
        return "offer", [age + 1, *self._offer(age, through)]

    def _offer(self, age, through):
        fault, last = self.fault, self.last
        if through == age:
            ends = (
                self.tries == 3 and fault != "never-ends-at-the-last-slot"
            ) or fault == "ends-with-the-trial"
            return age, [], 0, "end" if ends else "more"
        if self.tries == 3:
            return age, [], 0, "end"
        if not self.sent:
            return last, [], age + 1, "more"
        if fault == "deaf-countdown" and last > age + 1:
            return last, [last], 0, "countdown"
        return (
            last,
            [last],
            age + 1,
            "more" if fault in ("no-countdowns", "takes-a-cut-for-a-send") else "countdown",
        )


class Node:
    def __init__(self, fault, listens=False):
        self.fault, self.listens = fault, listens
        self.trial, self.turn, self.over, self.packet = 0, 0, True, None
        self.age, self.latest, self.rng = 0, None, random.Random(0)

    def join(self, key):
        name = "faulty +listen" if self.listens and self.fault != "undeclared" else "faulty"
        protocol = "another" if self.fault == "another-protocol" else ""
        return ["join", "" if self.fault == "no-key" else key, name, 1, protocol]

    def idle(self):
        """What it sends when nothing has arrived for a while."""
        if self.fault == "runs-ahead" and self.packet and not self.over:
            return self._decide(self.age + 1, self.age + 2)
        return None

    def answer(self, kind, *fields):
        if kind == "ping":
            busy = self.fault == "no-pong-in-a-trial" and not self.over
            return None if busy else ["pong", fields[0] % 2**32 if self.fault == "short-nonce" else fields[0]]
        if kind in ("wake", "stop"):
            return self._end(kind, fields[0])
        if kind == "activate":
            return self._begin(Aloha, fields[0], 1, fields[2], fields[4][0])
        if kind == "feedback":
            return self._go_on(fields[0], 1, *fields[2:])
        if kind == "start":
            if self.fault == "no-wakeups" and not fields[7]:
                return None
            return self._begin(Backoff, fields[0], fields[2], fields[3], fields[5])
        if kind == "heard":
            return self._go_on(fields[0], *fields[2:])
        return ["leave", "what?"] if self.fault == "answers-unknown-kinds" and kind != "welcome" else None

    def _end(self, kind, trial):
        fault = self.fault
        if fault == "dies-at-the-wakeup" and kind == "wake":
            sys.exit("goodbye")
        repeated, old = trial == self.trial and self.over, trial < self.trial
        unheard_of = trial > self.trial
        if not old or fault == "obeys-an-old-end":
            self.over = not (fault == "stays-awake" and kind == "wake")
            self.trial = self.trial if fault == "forgets-a-trial-slept-through" else max(trial, self.trial)
        silent = {"acks-once": repeated, "no-old-acks": old, "no-ack-when-asleep": unheard_of}
        return None if silent.get(fault) else ["ack", trial]

    def _begin(self, kind, trial, turn, through, seed):
        fault, same_trial = self.fault, trial == self.trial and not self.over
        new = {
            "obeys-an-old-trial": trial != self.trial or turn > self.turn,
            "obeys-an-old-turn": trial > self.trial or (same_trial and turn != self.turn),
            "restarts-on-a-late-copy": trial > self.trial or (same_trial and (self.age or turn > self.turn)),
            "one-trial-only": not self.trial,
            "one-packet-only": trial > self.trial,
            "waits-for-the-end": (trial > self.trial and self.over) or (same_trial and turn > self.turn),
        }.get(fault, trial > self.trial or (same_trial and turn > self.turn))
        if not new:
            return None if fault == "begins-once" else self._go_on(trial, turn, 0, through)
        self.trial, self.turn, self.over = trial, turn, False
        if not (fault == "ignores-the-seed" or (fault == "keeps-drawing-in-a-trial" and turn > 1)):
            self.rng = random.Random(7 if fault == "constant-seed" else seed)
        self.packet = kind(fault, self.rng)
        return self._decide(0, through)

    def _go_on(self, trial, turn, age, through, *signal):
        fault = self.fault
        if trial != self.trial or self.over or (turn != self.turn and not (fault == "any-turn" and age)):
            return None
        if fault == "no-age-beyond-the-offer" and age > self.packet.last:
            return None
        if age > self.age or (age and {"draws-anew": age == self.age, "any-age": age < self.age}.get(fault)):
            return None if fault == "first-answer-only" else self._decide(age, through, *signal)
        return self.latest if age == self.age and not (fault == "answers-once" and age) else None

    def _decide(self, age, through, *signal):
        kind, fields = self.packet.decide(age, through, *signal)
        self.age, self.latest = age, [kind, self.trial, 0, *[self.turn] * (kind == "offer"), *fields]
        return self.latest


def main(node):
    host, _, port = os.environ["LOWBALL_SERVER"].rpartition(":")
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.settimeout(0.02)
    session, welcomed = random.randrange(2**53), False
    while True:
        try:
            _, kind, _, *fields = msgpack.unpackb(sock.recv(2048))
            welcomed |= kind == "welcome"
            message = node.answer(kind, *fields)
        except TimeoutError:
            message = node.idle() if welcomed else node.join(os.environ["LOWBALL_NODE_KEY"])
        if message:
            sock.sendto(msgpack.packb([1, message[0], session, *message[1:]]), (host, int(port)))


if __name__ == "__main__":
    main(Node(sys.argv[1]))
