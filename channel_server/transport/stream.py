"""Ordered, reliable messages of any size between the controller and the server, over `data` datagrams."""

from dataclasses import dataclass

import msgpack

from channel_server.transport.roundtrip import RoundTrip
from channel_server.wire import NEVER, Message, Rejected, encode

SEGMENT_BYTES = 1300
WINDOW = 32
BARE_ACK = -1  # the sequence number of a datagram that only acknowledges
# In a live trial both ends keep sending, so an acknowledgement waits this long for a message to ride on. That
# spares the other end a wakeup for each frame.
LIVE_ACK_DELAY_NS = 5_000_000


@dataclass(slots=True)
class _Segment:
    payload: bytes
    sent_ns: int
    due_ns: int
    tries: int = 1


class Stream:
    """One end. It takes datagram fields and `now`, and returns messages, datagrams and a deadline."""

    def __init__(self, session: int, timeout_ns: int, max_message_bytes: int) -> None:
        self.timeout_ns = timeout_ns
        self.retransmits = self.ack_delay_ns = 0
        self.deadline = NEVER  # until then `poll` has nothing to do
        self._session = session
        self._trip = RoundTrip()
        self._unsent = bytearray()
        self._flying: dict[int, _Segment] = {}
        self._early: dict[int, bytes] = {}
        self._next = self._expected = 0
        self._ack_ns, self._unacknowledged = NEVER, 0  # when an acknowledgement is due, and for how many
        # Both buffers grow when they must. By default each takes up to a megabyte, a page at a time.
        self._packer = msgpack.Packer(buf_size=4096)
        self._unpacker = msgpack.Unpacker(use_list=False, read_size=4096, max_buffer_size=max_message_bytes)

    @property
    def backlog(self) -> int:
        """Bytes that wait for room in the window."""
        return len(self._unsent)

    def send(self, *message: object) -> None:
        self._unsent += self._packer.pack(message)
        self.deadline = 0

    def receive(self, number: int, ack: int, payload: bytes, now: int) -> list[Message]:
        if not (0 <= ack <= self._next and BARE_ACK <= number < self._expected + WINDOW):
            raise Rejected("out-of-range")
        if BARE_ACK < number < self._expected - WINDOW:
            raise Rejected("replayed")
        self.deadline = 0
        done = [self._flying.pop(sent) for sent in list(self._flying) if sent < ack]
        if done and all(segment.tries == 1 for segment in done):
            self._trip.measured(now - done[-1].sent_ns)
        elif done:
            self._trip.too_early(self.timeout_ns)
        if number == BARE_ACK:
            return []
        self._unacknowledged += 1
        may_wait = number == self._expected and self._unacknowledged < WINDOW // 4
        self._ack_ns = min(self._ack_ns, now + self.ack_delay_ns * may_wait)
        if number >= self._expected:
            self._early.setdefault(number, payload)
        try:
            while self._expected in self._early:
                self._expected += 1
                self._unpacker.feed(self._early.pop(self._expected - 1))
            return list(self._unpacker)
        except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
            raise Rejected("malformed") from None

    def poll(self, now: int) -> list[bytes]:
        due = []
        for number, segment in self._flying.items():
            if now >= segment.due_ns:
                segment.tries += 1
                segment.due_ns = now + self._trip.expired(segment.tries, self.timeout_ns)
                self.retransmits += 1
                due.append((number, segment.payload))
        while self._unsent and len(self._flying) < WINDOW:
            payload = bytes(self._unsent[:SEGMENT_BYTES])
            del self._unsent[:SEGMENT_BYTES]
            self._flying[self._next] = _Segment(payload, now, now + self._trip.timer_ns)
            due.append((self._next, payload))
            self._next += 1
        if now >= self._ack_ns and not due:
            due.append((BARE_ACK, b""))
        if due:
            self._ack_ns, self._unacknowledged = NEVER, 0
        self.deadline = min([self._ack_ns, *(segment.due_ns for segment in self._flying.values())])
        return [encode("data", self._session, number, self._expected, payload) for number, payload in due]
