"""Work out a trial's measures and its nodes' rows anew, from its sends and its packets."""

from collections import Counter, defaultdict
from itertools import accumulate

from emu.checks.auditing.clock import TraceClock
from emu.checks.auditing.queues import Started
from emu.checks.auditing.records import Record
from emu.checks.auditing.terms import StoredTerms

NODE_COUNTS = "arrived", "delivered", "dropped", "overflowed", "sends"


class Recount:
    """`counts` cover the whole trial. The rest covers what follows the warm-up."""

    def __init__(self, terms: StoredTerms, clock: TraceClock) -> None:
        # By node. Besides NODE_COUNTS: the "listens" of its packets, and the slots that it was "busy".
        self.counts: defaultdict[int | None, Counter[str]] = defaultdict(Counter)
        self._terms, self._clock = terms, clock
        # Its slots and its time, once a slot has followed it.
        self._warmup: tuple[int, int] | None = None if terms.scenario["warmup"] else (0, 0)
        self._sojourns: defaultdict[int, Counter[int]] = defaultdict(Counter)  # by group, how often each came
        # Sums by node, and by group. A packet that is still in the shared queue has neither.
        self._of_node: defaultdict[int | None, Counter[str]] = defaultdict(Counter)
        self._of_group: defaultdict[int | None, Counter[str]] = defaultdict(Counter)
        self._backlog: Counter[tuple[int | None, int]] = Counter()  # by node and slot of arrival

    def total(self, key: str) -> int:
        return sum(counts[key] for counts in self.counts.values())

    def reach(self, slot: int) -> None:
        """Note that this slot has begun, before its hold goes on the clock."""
        if not self._warmup and slot > (
            slots := self._clock.slots_within(self._terms.scenario["warmup"] or 0)
        ):
            self._warmup = slots, self._clock.time_of(slots + 1)

    def send(self, node: int, slot: int) -> None:
        if self._measured(slot):
            self._add(node, sends=1)

    def deliver(self, packet: Started, success: Record, sojourn: int) -> None:
        node, slot = packet.node, success["slot"]
        self.counts[node]["delivered"] += 1
        if self._measured(slot):
            self._sojourns[self._terms.group_of(node)][sojourn] += 1
            bits = 8 * success.get("bytes", 0) or self._terms.link_of(node).bits
            delay = slot - packet.arrived + 1
            self._add(
                node, deliveries=1, carried=success["length"], bits=bits, delays=delay, sojourns=sojourn
            )

    def leave(self, packet: Started, line: Record) -> None:
        self.reach(line["left"])
        self.offer(1, packet.node, packet.arrived, lost=line["fate"] == "dropped")
        counts = self.counts[packet.node]
        counts["dropped"] += line["fate"] == "dropped"
        counts["sends"] += packet.sends
        counts["listens"] += line["listens"]
        counts["busy"] += max(0, line["left"] - packet.started + 1)
        if self._measured(line["left"]):
            self._wait(1, packet.node, packet.arrived, line["left"], line["fate"] == "unfinished")

    def offer(self, packets: int, node: int | None, arrived: int, lost: bool) -> None:
        """Count packets whose fate is known. One that is still in the shared queue has no node."""
        length = self._terms.scenario["warmup"] or 0
        if arrived > (self._warmup[0] if self._warmup else self._clock.slots_within(length)):
            self._add(node, offered=packets, lost=packets * lost)

    def remain(self, packets: int, node: int | None, arrived: int) -> None:
        self._backlog[node, arrived] += packets

    def end(self, slots: int) -> None:
        """Call this before any of the measures is asked for."""
        self.reach(slots)
        for (node, arrived), packets in self._backlog.items():
            if arrived <= slots and self._measured(slots):
                self._wait(packets, node, arrived, slots, True)

    def of_trial(self, slots: int) -> Record:
        """Those that the second release had too."""
        sums = self._sums(None)
        return {
            "throughput": self._share(sums["carried"], slots),
            "delay": _ratio(sums, "delays", "deliveries"),
        }

    def of_waiting(self, group: int | None) -> Record:
        return {key: self._sums(group)[key] for key in ("waiting", "unfinished_waiting")}

    def of_nodes_and_time(self, slots: int) -> Record:
        terms, sums = self._terms, self._sums(None)
        end = self._clock.end(slots)
        found = {
            "time": end,
            **_sojourns(sum(self._sojourns.values(), Counter())),
            "fairness": self._fairness(terms.nodes),
            "collision_probability": _failed_share(sums),
            "overflowed": self.total("overflowed"),
            "bits_per_second": self._rate(sums["bits"], slots),
            "warmup": None,
        }
        if terms.scenario["warmup"]:
            length, until = self._warmup or (slots, end)
            found["warmup"] = {
                "slots": length,
                "time": until,
                "delivered": self.total("delivered") - sums["deliveries"],
            }
        return found

    def of_group(self, group: int, slots: int) -> Record:
        sojourns = self._sojourns[group]
        return {"throughput": self._share(self._sums(group)["carried"], slots), **_sojourns(sojourns)}

    def of_later_releases(self, group: int | None, slots: int) -> Record:
        """Those that the third release lacks, for one group or for all."""
        link, wakeup, sums = self._terms.link, self._terms.wakeup, self._sums(group)
        sojourns = sum(self._sojourns.values(), Counter()) if group is None else self._sojourns[group]
        if not self._warmup:  # it never ended
            sums = Counter()
        found = {
            f"{key}_seconds": value * link.slot_ns / 1e9 if link and value else None
            for key, value in _sojourns(sojourns).items()
        }
        found |= {
            "bits_per_second": self._rate(sums["bits"], slots),
            "collision_probability": _failed_share(sums),
            "delay": _ratio(sums, "delays", "deliveries"),
            "loss": _ratio(sums, "lost", "offered"),
            "measured_arrivals": None if wakeup else sums["offered"],
            "measured_deliveries": sums["deliveries"],
            "measured_sends": sums["sends"],
        }
        if group is None and not wakeup:
            busy = (node for node, own in self._of_node.items() if own["present"] or own["deliveries"])
            nodes = sum(node is not None for node in busy)
            found |= {"nodes_with_traffic": nodes, "fairness_with_traffic": self._fairness(nodes)}
        return found if wakeup else found | self.of_waiting(group)

    def rate_of_node(self, node: int, slots: int) -> Record:
        return {"bits_per_second": self._rate(self._of_node[node]["bits"], slots)}

    def of_node(self, node: int, slots: int) -> Record:
        return {
            "node": node,
            "group": self._terms.group_of(node),
            **{key: self.counts[node][key] for key in NODE_COUNTS},
            "throughput": self._share(self._of_node[node]["carried"], slots),
            "sojourn": _ratio(self._of_node[node], "sojourns", "deliveries"),
        }

    def _measured(self, slot: int) -> bool:
        """Outside a room, a line about a slot of the warm-up may come after the warm-up's end."""
        self.reach(slot)
        return self._warmup is not None and (slot > self._warmup[0] or not self._warmup[0])

    def _add(self, node: int | None, **amounts: int) -> None:
        for sums in self._of_node[node], self._of_group[None if node is None else self._terms.group_of(node)]:
            for key, amount in amounts.items():
                sums[key] += amount

    def _sums(self, group: int | None) -> Counter[str]:
        """Of one group, or of all."""
        sums: Counter[str] = Counter()
        for each in self._of_group.values() if group is None else [self._of_group[group]]:
            sums.update(each)
        return sums

    def _wait(self, packets: int, node: int | None, arrived: int, through: int, unfinished: bool) -> None:
        slots = packets * max(0, through - max(arrived - 1, self._warmup[0] if self._warmup else 0))
        self._add(node, present=packets, waiting=slots, unfinished_waiting=slots * unfinished)

    def _fairness(self, nodes: int) -> float | None:
        counts = [sums["deliveries"] for sums in self._of_node.values()]
        squares = sum(count**2 for count in counts)
        return sum(counts) ** 2 / (nodes * squares) if squares and not self._terms.wakeup else None

    def _measured_time(self, slots: int) -> int:
        return self._clock.end(slots) - self._warmup[1] if self._warmup else 0

    def _rate(self, bits: int, slots: int) -> float | None:
        link, time = self._terms.link, self._measured_time(slots)
        return bits * 1e9 / (time * link.slot_ns) if link and time and not self._terms.wakeup else None

    def _share(self, carried: int, slots: int) -> float | None:
        if time := self._measured_time(slots):
            return carried / time
        return None if self._terms.scenario["warmup"] else 0.0


def _ratio(sums: Counter[str], part: str, whole: str) -> float | None:
    return sums[part] / sums[whole] if sums[whole] else None


def _failed_share(sums: Counter[str]) -> float | None:
    return 1 - sums["deliveries"] / sums["sends"] if sums["sends"] else None


def _sojourns(counts: Counter[int]) -> Record:
    total, values = counts.total(), sorted(counts)
    found: Record = {"sojourn": sum(value * counts[value] for value in values) / total if total else None}
    for percent in 50, 99:
        ranks = zip(values, accumulate(counts[value] for value in values), strict=True)
        reaching = (value for value, rank in ranks if 100 * rank >= percent * total)
        found[f"sojourn_p{percent}"] = next(reaching, None)
    return found
