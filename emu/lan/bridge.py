"""The payloads, from when an interface sends them until the radio has decided their fate.

The server is told only a frame's size and receiver. It numbers the packets in the order of their arrival, and
its reports say which to deliver and which to forget. This has no descriptor, loop or clock of its own.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Sequence

from channel_server.channel.pacing import Histogram
from channel_server.moves import Order
from channel_server.radio.frames import EVERYONE, Frame
from channel_server.serving.trial_queue import PROGRESS_NS
from channel_server.wire import FOREVER, Message
from emu.namespaces.plan import hardware_address_of
from emu.scenario.settings import Scenario

HEADER_BYTES = 14  # of an Ethernet frame
HELD_BYTES = 32 << 20  # in all queues together, though each may always hold LEAST_ROOM frames
LEAST_ROOM = 100
# Whether a frame finds its queue full is for the server to say. But a flood must not swamp it, so it is told
# of only so many that probably will: for each node at one time, and for all nodes in a second.
MOST_EXCESS, EXCESS_PER_SECOND = 1000, 2000
BEHIND_NS = 50_000_000  # a server is behind if it has not taken an arrival after this, and the longest hold
NOTICEABLE_NS = 10_000_000


class Bridge:
    def __init__(
        self,
        scenario: Scenario,
        nodes: Collection[int],
        mtu: int,
        write: Callable[[int, bytes], bool],
        clock: Callable[[], int],
    ) -> None:
        """`write` gives a frame to a node's interface, and returns whether that was up."""
        self.sent = self.sends = self.delivered = self.unheard = self.noticeably_late = 0
        self.lost: Counter[str] = Counter()  # by cause
        self.failed_sends: Counter[str] = Counter()  # likewise
        self.lateness, self.entry_delay = Histogram(), Histogram()
        self.longest_pause_ns = 0  # of the server or this process, as the regular reports of progress show
        self._write, self._clock, self._mtu, self._slot_ns = write, clock, mtu, scenario.slot_ns
        self._nodes, self._receivers = {*nodes}, {hardware_address_of(node): node for node in nodes}
        self._queue = scenario.queue_size
        self._room = max(LEAST_ROOM, HELD_BYTES // (max(mtu, 1500) * len(nodes)))
        longest = max(max(link.success, link.collision) for link in scenario.radio.links)
        self._behind_ns = BEHIND_NS + longest * self._slot_ns
        self._unnumbered: defaultdict[int, deque[tuple[bytes, int]]] = defaultdict(deque)  # by node
        self._numbered: dict[int, tuple[int, bytes]] = {}  # by packet: its node and its frame
        self._held: Counter[int] = Counter()  # by node, of both kinds
        self._packets = self._progress_ns = 0
        self._excess_ns = clock() - 10**9  # the allowance of frames for full queues is used up until then
        self._origin_ns = clock()  # of the trial's time, once that is reported

    @property
    def held(self) -> int:
        return self._held.total()

    def arrive(self, node: int, frames: Iterable[bytes]) -> Order | None:
        """Take what that node's interface has sent, and return the move that tells the server."""
        lots, now = [], self._clock()
        for frame in frames:
            self.sent += 1
            size = len(frame) - HEADER_BYTES
            to = EVERYONE if size >= 0 and frame[0] & 1 else self._receivers.get(frame[:6], node)
            if size > self._mtu:
                self.lost["too long"] += 1
            elif to == node or size < 0:
                self.lost["unknown address"] += 1
            elif cause := self._refusal(node, now):
                self.lost[cause] += 1
            else:
                self._held[node] += 1
                self._unnumbered[node].append((frame, now))
                lots.append((node, 1, size or 1, to))  # a size of 0 would mean a full frame
        return Order(len(lots), FOREVER, nodes=((node, 1),) * len(lots), lots=(*lots,)) if lots else None

    def take(self, report: Message) -> None:
        kind = report[0]
        if kind == "landed":
            self._land(*report[1:])
        elif kind == "activate":
            self._number(*report[4:])
        elif kind == "frames":
            causes = [each.cause for each in map(Frame._make, report[2]) if each.packet in self._numbered]
            self.sends += len(causes)
            self.failed_sends.update(filter(None, causes))
        elif kind == "leave" and report[3] == "dropped":
            self._lose([report[2]], "dropped")
        elif kind == "unstarted" and report[1] == "overflowed" and report[5] in self._nodes:
            first, count, step = report[2:5]
            self._lose(range(first, first + count * step, step), "full queue")
        elif kind == "progress":
            before, self._progress_ns = self._progress_ns, self._clock()
            self.longest_pause_ns = max(self.longest_pause_ns, self._progress_ns - before - PROGRESS_NS)
        elif kind == "began":
            # A server on another machine has another clock. Then the time of this report must do.
            now = self._progress_ns = self._clock()
            self._origin_ns = report[1] if self._origin_ns <= report[1] <= now else now

    def _refusal(self, node: int, now: int) -> str | None:
        held, waiting = self._held[node], self._unnumbered[node]
        if held < self._queue and held < self._room:
            return None
        if self._queue <= self._room and held < self._queue + MOST_EXCESS and self._excess_ns <= now:
            self._excess_ns = max(self._excess_ns, now - 10**9 // 2) + 10**9 // EXCESS_PER_SECOND
            return None
        if waiting and now - waiting[0][1] > self._behind_ns:
            return "behind"
        return "flood" if self._queue <= self._room else "memory"

    def _number(self, time: int, nodes: Sequence[tuple[int, int]]) -> None:
        for node, count in nodes:
            for packet in range(self._packets, self._packets + count) if node in self._nodes else ():
                frame, read_ns = self._unnumbered[node].popleft()
                self._numbered[packet] = node, frame
                self.entry_delay.add(max(0, self._origin_ns + (time - 1) * self._slot_ns - read_ns))
            self._packets += count

    def _land(self, packet: int, time: int, receivers: Sequence[int]) -> None:
        if (found := self._numbered.pop(packet, None)) is None:  # it is background traffic
            return
        node, frame = found
        self._held[node] -= 1
        taken = [self._write(each, frame) for each in receivers if each in self._nodes]
        if taken and not any(taken):
            self.lost["interface down"] += 1
            return
        self.delivered += 1
        self.unheard += not taken
        self.lateness.add(late_ns := max(0, self._clock() - self._origin_ns - time * self._slot_ns))
        self.noticeably_late += late_ns > NOTICEABLE_NS

    def _lose(self, packets: Iterable[int], cause: str) -> None:
        for packet in packets:
            if found := self._numbered.pop(packet, None):
                self._held[found[0]] -= 1
                self.lost[cause] += 1
