"""Answer bundles: many questions in one datagram, perhaps of several trials that run side by side."""

from collections import deque

from channel_server import wire
from channel_server.wire import Message, encode, encode_bundle
from nodes.loading.program import Mistake, Program
from nodes.process.answerer import Answerer


class BundleAnswerer:
    def __init__(self, protocol: Program, session: int, count: int) -> None:
        self._protocol, self._session, self._count = protocol, session, count
        self._place = 0, 0  # the run and the serial number of the last bundle
        self._reply = b""
        self._trials: dict[int, Answerer] = {}
        self._unsent: deque[bytes] = deque()
        self._put_off: set[tuple[int, int]] = set()

    def answer(self, run: int, serial: int, questions: Message) -> bytes | None:
        """Raises the protocol's `Mistake`."""
        if (run, serial) > self._place:
            try:
                for question in questions:
                    wire.check(question, wire.IN_BUNDLE)
            except wire.Rejected:
                return None
            if run > self._place[0]:
                self._trials, self._unsent, self._put_off = {}, deque(), set()
            for question in questions:
                if question[1] in wire.ENDING:
                    self._trials.pop(question[3], None)
                elif answer := self._answer(question):
                    self._unsent.append(answer)
            self._place = run, serial
            self._reply = encode_bundle("answers", self._session, run, serial, self._unsent)
        return self._reply if (run, serial) == self._place else None

    def _answer(self, question: Message) -> bytes | None:
        number = question[3]
        trial = self._trials.get(number)
        if trial is None:
            trial = self._trials[number] = Answerer(self._protocol, self._session, number, self._count)
        try:
            return trial.answer(question)
        except Mistake:
            # Failing now could lose earlier trials that are still under way. The server asks again after
            # them.
            if question[3:5] in self._put_off or question[1] not in ("activate", "feedback"):
                raise
            self._put_off.add(question[3:5])
            return encode("later", self._session, *question[3:5])
