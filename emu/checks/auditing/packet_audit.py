"""Hold the lines about packets and nodes to the rules of the queues. Each method takes one kind of line."""

import math
from collections import deque
from collections.abc import Iterator

from emu.checks.auditing.clock import TraceClock
from emu.checks.auditing.measures import Recount
from emu.checks.auditing.queues import Lot, Queues, take_first
from emu.checks.auditing.records import Checks, Record, differences, matches, stored_part
from emu.checks.auditing.terms import StoredTerms


class PacketAudit:
    def __init__(self, terms: StoredTerms, clock: TraceClock, measures: Recount) -> None:
        self.queues = Queues(terms)
        self.last_left = 0
        self._terms, self._clock, self._measures = terms, clock, measures
        self._overflows: dict[int | None, deque[Lot]] = {}  # by node, those whose lines must follow
        self._delivered: dict[
            int, int
        ] = {}  # the packets that have succeeded and must leave, with their slots
        self._success: tuple[int, set[int]] = 0, set()  # the last slot that had any, and their nodes
        self._last_arrival = 0  # its time
        self._first_unfinished = self._backlog_due = math.inf  # slots, which must lie at the trial's end
        self._node_lines: list[Record] = []

    def before(self, line: Record) -> Checks:
        """Some lines must follow at once, but the frames of one slot come together."""
        return [] if "air" in line and line["slot"] == self._success[0] else self._unfollowed(line["event"])

    def activate(self, line: Record) -> Checks:
        terms, slot = self._terms, line["slot"]
        opens = self._clock.time_of(slot)
        time = line["time"] if terms.has_nodes_and_times else opens
        earliest, self._last_arrival = max(opens - self._clock.hold_before(slot), self._last_arrival), time
        holding = self._success[1] if self._success[0] == slot - 1 and time < opens else set()
        for lot in self.queues.arrive(line, time):
            self._measures.counts[lot.node]["arrived"] += len(lot.packets)
            self._arrive(lot, lot.node in holding)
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
        if not (lots := self._overflows.get(line["node"])):
            return [(False, f"packet {line['packet']} overflows, though its queue had room")]
        lot = take_first(lots, line["count"])
        if not lots:
            del self._overflows[line["node"]]
        return self._lot("the overflow's ", line, lot)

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

    def send(self, line: Record) -> Checks:
        queues, slot, checks = self.queues, line["slot"], Checks()
        find = queues.woken if self._terms.wakeup else queues.started.get
        packets = [find(sender) if type(sender) is int else None for sender in line["senders"]]
        for was in filter(None, packets):
            was.sends += 1
            self._measures.send(was.node, slot)
            if "air" in line:
                load = line.get("bytes"), line["to"]
                usual = None, self._terms.topology.receiver(was.node)
                was.load = was.load or (usual if self._terms.wakeup or was.sends > 1 else load)
                checks += [
                    (was.node == line["node"], f"packet {was.packet} is not at node {line['node']}"),
                    (was.load == load, f"packet {was.packet} changes its size or its receiver"),
                ]
        active = all(was and was.started <= slot and was.packet not in self._delivered for was in packets)
        return [
            *checks,
            (active, "a sender had not been activated, or had left"),
            (not (queues.startable and self._terms.topology.room), "a packet waits although a node is free"),
        ]

    def succeed(self, packet: int, line: Record) -> None:
        wakeup, slot = self._terms.wakeup, line["slot"]
        if self._success[0] != slot:
            self._success = slot, set()
        if not wakeup:
            self._delivered[packet] = slot
        if was := self.queues.woken(packet) if wakeup else self.queues.started.get(packet):
            length = 1 if wakeup else line["length"]  # a wakeup ends with its winner's slot
            was.sojourn = line["time"] + length - was.time
            self._success[1].add(was.node)
            self._measures.deliver(was, line | {"length": length}, was.sojourn)

    def leave(self, line: Record) -> Checks:
        packet, fate, left = line["packet"], line["fate"], line["left"]
        succeeded = self._delivered.pop(packet, None) == left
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
        usual = self._terms.topology.receiver(was.node)
        load = line.get("bytes"), line.get("to", usual)
        return [
            (
                not was.sends or load == (was.load or (None, usual)),
                f"packet {packet} has another size or receiver than its frames",
            ),
            (fate in ("delivered", "dropped", "unfinished"), f"{fate!r} is no fate of a packet"),
            (
                (fate == "delivered") == succeeded,
                f"packet {packet} is {fate}, which its slot does not bear out",
            ),
            (
                0 <= line["listens"] <= max(0, left - was.started + 1) - was.sends,
                f"packet {packet} listens in more slots than it had",
            ),
            *matches(f"packet {packet}: ", line, {key: getattr(was, key) for key in keys}),
        ]

    def backlog(self, line: Record) -> Checks:
        if not (lot := self.queues.take_lot(line.get("node"), line["count"])):
            return [(False, f"packet {line['packet']} is in a backlog, but does not wait there")]
        self._measures.offer(len(lot.packets), lot.node, lot.arrived, lost=False)
        self._measures.remain(len(lot.packets), lot.node, lot.arrived)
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

    def _arrive(self, lot: Lot, holding: bool) -> None:
        if (overflowing := self.queues.admit(lot, holding)).packets:
            self._expect_overflow(overflowing)

    def _expect_overflow(self, lot: Lot) -> None:
        self._measures.counts[lot.node]["overflowed"] += len(lot.packets)
        self._measures.offer(len(lot.packets), lot.node, lot.arrived, lost=True)
        self._overflows.setdefault(lot.node, deque()).append(lot)

    def _unfollowed(self, kind: str) -> Checks:
        """The lines that should have come before one of that kind."""
        checks: Checks = []
        if self._delivered and kind != "packet":
            checks += [(False, f"packet {packet} succeeded, but did not leave") for packet in self._delivered]
            self._delivered.clear()
        if self._overflows and kind != "overflow":
            node, lots = next(iter(self._overflows.items()))
            checks.append(
                (False, f"packet {lots[0].packets[0]} did not overflow, though node {node} was full")
            )
            self._overflows.clear()
        return checks

    def _named_nodes(self, line: Record) -> Checks:
        if not (named := line.get("nodes")):
            return []
        nodes, counts = zip(*named, strict=True)
        return [
            (not self._terms.shared, "the activation names nodes, but the queue is shared"),
            (all(node in range(self._terms.nodes) for node in nodes), "it names a node that does not exist"),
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
