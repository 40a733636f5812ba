"""Hold the lines about packets and nodes to the rules of the queues. Each method takes one kind of line."""

import math
from collections import deque
from collections.abc import Iterator

from emu.checks.auditing.clock import TraceClock
from emu.checks.auditing.measures import Recount
from emu.checks.auditing.queues import Lot, Queues
from emu.checks.auditing.records import Checks, Record, differences, matches, stored_part
from emu.checks.auditing.terms import StoredTerms


class PacketAudit:
    def __init__(self, terms: StoredTerms, clock: TraceClock, measures: Recount) -> None:
        self.queues = Queues(terms)
        self.last_left = 0
        self._terms, self._clock, self._measures = terms, clock, measures
        self._overflows: deque[Lot] = deque()  # whose lines must come next
        self._delivered: int | None = None  # a packet that has succeeded, and must be the next to leave
        self._success: tuple[int, int | None] = 0, None  # the last one's slot and node
        self._last_arrival = 0  # its time
        self._first_unfinished = self._backlog_due = math.inf  # slots, which must lie at the trial's end
        self._node_lines: list[Record] = []

    def before(self, kind: str) -> Checks:
        """Some lines must follow at once."""
        checks: Checks = []
        if self._delivered is not None and kind != "packet":
            checks.append((False, f"packet {self._delivered} succeeded, but did not leave"))
            self._delivered = None
        if self._overflows and kind != "overflow":
            lot = self._overflows[0]
            checks.append(
                (False, f"packet {lot.packets[0]} did not overflow, though node {lot.node} was full")
            )
            self._overflows.clear()
        return checks

    def activate(self, line: Record) -> Checks:
        terms, slot = self._terms, line["slot"]
        opens = self._clock.time_of(slot)
        time = line["time"] if terms.has_nodes_and_times else opens
        earliest, self._last_arrival = max(opens - self._clock.hold_before(slot), self._last_arrival), time
        holding = self._success[1] if self._success[0] == slot - 1 and time < opens else None
        for lot, overflowing in self.queues.arrive(line, time, holding):
            self._measures.counts[lot.node]["arrived"] += len(lot.packets)
            self._measures.counts[lot.node]["overflowed"] += len(overflowing.packets)
            self._measures.offer(len(overflowing.packets), lot.node, lot.arrived, lost=True)
            self._overflows += [overflowing] if overflowing.packets else []
        activated = self.queues.activated
        return [
            (line["count"] >= 1, "the activation has no packets"),
            (
                not terms.wakeup or activated <= terms.nodes,
                f"{activated} packets are active on {terms.nodes} nodes",
            ),
            (
                earliest <= time <= opens,
                f"packets arrive at time {time}, but the slots and holds allow only {earliest} to {opens}",
            ),
            *self._named_nodes(line),
        ]

    def overflow(self, line: Record) -> Checks:
        if not self._overflows:
            return [(False, f"packet {line['packet']} overflows, though its queue had room")]
        return self._lot("the overflow's ", line, self._overflows.popleft())

    def start(self, line: Record) -> Checks:
        count, wanted = line["count"], self.queues.startable
        started = self.queues.start(line["slot"], min(count, wanted))
        for each in started if self._terms.shared else ():
            self._measures.counts[each.node]["arrived"] += 1
        checks: Checks = [(count == wanted, f"{count} packets start, but {wanted} have a free node")]
        if self._terms.has_nodes_and_times:
            order = {"packets": [each.packet for each in started], "nodes": [each.node for each in started]}
            checks += matches("the start's list of ", line, order)
            late = [each for each in started if each.due != line["slot"]]
            checks += [(False, f"packet {each.packet} was due to start in slot {each.due}") for each in late]
        return checks

    def send(self, senders: list[int]) -> Checks:
        queues = self.queues
        active = range(queues.activated) if self._terms.wakeup else queues.started
        self._measures.send(len(senders))
        for sender in queues.started.keys() & senders:
            queues.started[sender].sends += 1
        return [
            (
                all(type(s) is int and s in active for s in senders),
                "a sender had not been activated, or had left",
            ),
            (not queues.startable, "a packet waits although a node is free"),
        ]

    def succeed(self, packet: int, line: Record) -> None:
        wakeup, end = self._terms.wakeup, line["time"] + line["length"]
        self._delivered = None if wakeup else packet
        if was := self.queues.woken(packet) if wakeup else self.queues.started.get(packet):
            was.sojourn, self._success = end - was.time, (line["slot"], was.node)
            self._measures.deliver(was, line, was.sojourn)

    def leave(self, line: Record) -> Checks:
        packet, fate, left = line["packet"], line["fate"], line["left"]
        succeeded, self._delivered = (self._delivered, self._success[0]) == (packet, left), None
        self.last_left = max(self.last_left, left)
        if not (was := self.queues.leave(packet, left)):
            return [(False, f"packet {packet} leaves, but holds no node")]
        self._measures.leave(was, line)
        if fate == "unfinished":
            self._first_unfinished = min(self._first_unfinished, left)
        keys = (
            "arrived",
            "started",
            "sends",
            *(("node", "sojourn") if self._terms.has_nodes_and_times else ()),
        )
        return [
            (fate in ("delivered", "dropped", "unfinished"), f"{fate!r} is no fate of a packet"),
            (
                (fate == "delivered") == succeeded,
                f"packet {packet} is {fate}, which its slot does not bear out",
            ),
            (
                0 <= line["listens"] <= left - was.started + 1 - was.sends,
                f"packet {packet} listens in more slots than it had",
            ),
            *matches(f"packet {packet}: ", line, {key: getattr(was, key) for key in keys}),
        ]

    def backlog(self, line: Record) -> Checks:
        if not (lot := self.queues.take_lot(line.get("node"))):
            return [(False, f"packet {line['packet']} is in a backlog, but does not wait there")]
        self._measures.offer(len(lot.packets), lot.node, lot.arrived, lost=False)
        self._measures.remain(len(lot.packets), lot.arrived)
        self._backlog_due = min(self._backlog_due, self.queues.due(lot, lot.node))
        return self._lot("the backlog's ", line, lot)

    def node(self, line: Record) -> Checks:
        self._node_lines.append(line)  # they can be checked only when the trial's length is known
        return []

    def listens(self) -> int:
        """Only a node's line counts the slots in which a station listened without a packet."""
        if self._terms.has_nodes_and_times:
            return sum(line["listens"] for line in self._node_lines)
        return self._measures.total("listens")

    def end(self, slots: int) -> Iterator[str]:
        """For a trial that is no wakeup."""
        if not self.queues.empty:
            yield "some packets are not accounted for"
        if not self._terms.has_nodes_and_times:
            return
        if self._first_unfinished < slots:
            yield f"a packet is unfinished after slot {self._first_unfinished}, but the trial goes on"
        if self._backlog_due <= slots:
            yield f"a packet waits to the end, though it was due to start in slot {self._backlog_due}"
        if len(self._node_lines) != self._terms.nodes:
            yield f"it has lines for {len(self._node_lines)} nodes, and not for {self._terms.nodes}"
        for node, line in enumerate(self._node_lines):
            derived = self._measures.of_node(node, slots)
            derived |= stored_part(line, self._measures.rate_of_node(node, slots))
            yield from (f"node {node}: {fault}" for fault in differences(line, derived))
            counts = self._measures.counts[node]
            least, most = counts["listens"], counts["listens"] + slots - counts["busy"]
            if not least <= line["listens"] <= most:
                yield f"node {node}: listens is {line['listens']}, but the events allow {least} to {most}"

    def _named_nodes(self, line: Record) -> Checks:
        if not (named := line.get("nodes")):
            return []
        nodes, counts = zip(*named, strict=True)
        return [
            (not self._terms.shared, "the activation names nodes, but the queue is shared"),
            (all(node in range(self._terms.nodes) for node in nodes), "it names a node that does not exist"),
            ([*nodes] == sorted(set(nodes)), "its nodes are repeated or out of order"),
            (
                min(counts) >= 1 and sum(counts) == line["count"],
                "its nodes' packets do not add up to its count",
            ),
        ]

    def _lot(self, subject: str, line: Record, lot: Lot) -> Checks:
        step = lot.packets.step if len(lot.packets) > 1 else line.get("step", 1)  # one packet has no step
        wanted = {
            "packet": lot.packets[0],
            "count": len(lot.packets),
            "arrived": lot.arrived,
            "node": lot.node,
        }
        return matches(subject, {"step": 1} | line, wanted | {"step": step})
