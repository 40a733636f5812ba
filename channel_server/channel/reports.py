"""What a trial tells its controller. Each report is a message on the stream: its kind, then its fields.

During a hold the channel is already preparing the next slot. Reports of that wait until the hold is over.
"""

from channel_server.wire import Message


class Reports:
    def __init__(self, now: int) -> None:
        self.ready: list[Message] = []  # for the caller to take
        self._started_ns = now
        self._deferred: list[Message] | None = None  # a list during a hold

    def activate(self, slot: int, count: int, now: int) -> None:
        self._add("activate", slot, count, now - self._started_ns)

    def jam(self, slot: int, count: int) -> None:
        self._add("jam", slot, count)

    def start(self, slot: int, count: int) -> None:
        self._add("start", slot, count)

    def noise(self, slots: list[int]) -> None:
        self._add("noise", slots)

    def collision(self, slot: int, senders: list[int], jammed: bool, now: int) -> None:
        self._add("collision", slot, senders, now - self._started_ns, jammed)

    def success(self, slot: int, packet: int, now: int) -> None:
        self._add("success", slot, [packet], now - self._started_ns)

    def leave(self, slot: int, packet: int, fate: str, listens: int) -> None:
        self._add("leave", slot, packet, fate, listens)

    def ask_adversary(self, question: str, slot: int) -> None:
        self._add(question, slot)

    def hold(self) -> None:
        self._deferred = []

    def release(self, held_ns: int, now: int) -> None:
        deferred, self._deferred = self._deferred or [], None
        self._add("release", held_ns)
        for kind, *fields in deferred:
            if kind == "activate":  # it takes effect only now
                fields[2] = now - self._started_ns
            self._add(kind, *fields)

    def _add(self, *report: object) -> None:
        (self.ready if self._deferred is None else self._deferred).append(report)
