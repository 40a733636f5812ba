"""Stations on the bare wire, each with the one fault that it is named for."""

from faulty_node import Node


class Retrying:
    """It counts down to each send, and drops a packet that has failed twice."""

    def __init__(self, fault, rng):
        self.fault, self.rng = fault, rng
        self.counter, self.failures = rng.randint(0, 7), 0
        self.age, self.last, self.sends, self.then = 0, 0, [], "more"

    def decide(self, age, through, signal, sent, delivered, queued):
        fault = self.fault
        if (fault, self.then) in (("no-later-age-after-await", "await"), ("no-later-age-after-drop", "drop")):
            age = self.age
        if fault == "takes-a-collision-for-a-failure" and signal == "collision":
            delivered = False
        if self.sends and (age >= self.last or fault == "takes-a-cut-for-a-send"):
            self.failures = 0 if delivered else self.failures + sent
            self.counter = self.rng.randint(0, 7)
            self.counter += (age - self.last) * (fault == "counts-the-put-off-slots-again")
        elif self.then in ("more", "countdown"):
            self.counter -= age - self.age - (signal != "quiet")
        self.age, self.last, self.sends = age, age, []
        through = max(through, age + 1) if fault == "never-empty" else through
        if self.failures == 2 or fault == "drops-for-ever":
            self.failures, self.then = 0, "drop"
        elif delivered and through > age and fault == "awaits-after-a-delivery":
            self.then = "await"
        elif not queued or through == age:
            self.then = "more" if queued or fault == "idles-with-more" else "await"
        else:
            self.last = min(age + 1 + self.counter, through)
            self.sends = [self.last] * (self.last == age + 1 + self.counter)
            self.then = "countdown" if self.sends and fault != "takes-a-cut-for-a-send" else "more"
            if fault == "sends-before-last" and self.last > age + 1:
                return [age + 1, self.last, [age + 1], 0, "more"]
        return [age + 1, self.last, self.sends, (age + 1) * (self.last > age), self.then]


class StationNode(Node):
    """A station's questions are ordered by `turn`, so that stands here where a `Node` has an age."""

    def join(self, key):
        return ["join", key, "faulty +listen" if self.fault == "undeclared" else "faulty +station", 1, ""]

    def idle(self):
        if self.fault == "runs-ahead" and self.packet and not self.over:
            return [*self.latest[:3], self.latest[3] + 1, *self.latest[4:]]
        return None

    def answer(self, kind, *fields):
        if kind == "station":
            trial, node, _, through, _, seed, _, number, _, queued = fields
            self.node = number if self.fault == "takes-number-for-node" else node
            return self._begin(Retrying, trial, 1, (0, through, "quiet", False, False, queued), seed)
        if kind != "outcome":
            return super().answer(kind, *fields)
        trial, _, turn, *outcome = fields
        same_age = self.packet and self.packet.then == "await" and outcome[0] == self.packet.age
        if self.fault == "takes-the-same-age-for-a-repeat" and same_age:
            return self.latest
        return self._go_on(trial, 1, turn - 1, outcome)

    def _decide(self, earlier_turns, outcome):
        self.age = earlier_turns
        turn = 1 if self.fault == "always-turn-1" else earlier_turns + 1
        self.latest = ["offer", self.trial, self.node, turn, *self.packet.decide(*outcome)]
        return self.latest
