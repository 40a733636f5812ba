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
        self._warmup: tuple[int, int] | None = None  # its slots and its time, once a slot has followed it
        self._sends = self._delays = self._waiting = self._unfinished_waiting = 0
        self._sojourns: defaultdict[int, Counter[int]] = defaultdict(Counter)  # by group, how often each came
        self._deliveries: Counter[int] = Counter()  # by node
        self._carried: Counter[int] = Counter()  # by node, the lengths of its successes
        self._group_carried: Counter[int] = Counter()
        self._sojourn_sums: Counter[int] = Counter()
        # By group: the packets that arrived after the warm-up, and those of them that were lost.
        self._offered: Counter[int | None] = Counter()
        self._lost: Counter[int | None] = Counter()
        self._backlog: Counter[int] = Counter()  # packets that never started, by the slot of their arrival

    def total(self, key: str) -> int:
        return sum(counts[key] for counts in self.counts.values())

    def reach(self, slot: int) -> None:
        """Note that this slot has begun, before its hold goes on the clock."""
        if not self._warmup and slot > (
            slots := self._clock.slots_within(self._terms.scenario["warmup"] or 0)
        ):
            self._warmup = slots, self._clock.time_of(slots + 1)

    def send(self, senders: int) -> None:
        self._sends += senders if self._warmup else 0

    def deliver(self, packet: Started, success: Record, sojourn: int) -> None:
        self.counts[packet.node]["delivered"] += 1
        if self._warmup:
            group = self._terms.group_of(packet.node)
            self._delays += success["slot"] - packet.arrived + 1
            self._sojourns[group][sojourn] += 1
            self._carried[packet.node] += success["length"]
            self._group_carried[group] += success["length"]
            self._deliveries[packet.node] += 1
            self._sojourn_sums[packet.node] += sojourn

    def leave(self, packet: Started, line: Record) -> None:
        self.reach(line["left"])
        self.offer(1, packet.node, packet.arrived, lost=line["fate"] == "dropped")
        counts = self.counts[packet.node]
        counts["dropped"] += line["fate"] == "dropped"
        counts["sends"] += packet.sends
        counts["listens"] += line["listens"]
        counts["busy"] += line["left"] - packet.started + 1
        waited = self._waited(packet.arrived, line["left"])
        self._waiting += waited
        self._unfinished_waiting += waited * (line["fate"] == "unfinished")

    def offer(self, packets: int, node: int | None, arrived: int, lost: bool) -> None:
        """Count packets whose fate is known. One that is still in the shared queue has no node."""
        length = self._terms.scenario["warmup"] or 0
        if arrived > (self._warmup[0] if self._warmup else self._clock.slots_within(length)):
            group = None if node is None else self._terms.group_of(node)
            self._offered[group] += packets
            self._lost[group] += packets * lost

    def remain(self, packets: int, arrived: int) -> None:
        self._backlog[arrived] += packets

    def of_trial(self, slots: int) -> Record:
        """Those that the second release had too."""
        delivered = self._deliveries.total()
        return {
            "throughput": self._share(self._carried.total(), slots),
            "delay": self._delays / delivered if delivered else None,
        }

    def of_waiting(self, slots: int) -> Record:
        queued = sum(packets * self._waited(arrived, slots) for arrived, packets in self._backlog.items())
        return {"waiting": self._waiting + queued, "unfinished_waiting": self._unfinished_waiting + queued}

    def of_nodes_and_time(self, slots: int) -> Record:
        terms, delivered = self._terms, self._deliveries.total()
        squares = sum(count**2 for count in self._deliveries.values())
        end = self._clock.time_of(slots + 1)
        found = {
            "time": end,
            **_sojourns(sum(self._sojourns.values(), Counter())),
            "fairness": delivered**2 / (terms.nodes * squares) if squares and not terms.wakeup else None,
            "collision_probability": 1 - delivered / self._sends if self._sends else None,
            "overflowed": self.total("overflowed"),
            "bits_per_second": self._rate(delivered, slots),
            "warmup": None,
        }
        if terms.scenario["warmup"]:
            length, until = self._warmup or (slots, end)
            found["warmup"] = {
                "slots": length,
                "time": until,
                "delivered": self.total("delivered") - delivered,
            }
        return found

    def of_group(self, group: int, slots: int) -> Record:
        sojourns = self._sojourns[group]
        return {"throughput": self._share(self._group_carried[group], slots), **_sojourns(sojourns)}

    def of_later_releases(self, group: int | None, slots: int) -> Record:
        """Those that the third release lacks, for one group or for all."""
        link, whole = self._terms.link, group is None
        sojourns = sum(self._sojourns.values(), Counter()) if group is None else self._sojourns[group]
        offered, lost = (each.total() if whole else each[group] for each in (self._offered, self._lost))
        if self._terms.scenario["warmup"] and not self._warmup:  # it never ended
            offered = 0
        found = {
            f"{key}_seconds": value * link.slot_ns / 1e9 if link and value else None
            for key, value in _sojourns(sojourns).items()
        }
        return found | {
            "bits_per_second": self._rate(sojourns.total(), slots),
            "loss": lost / offered if offered else None,
            "measured_arrivals": None if self._terms.wakeup else offered,
            "measured_deliveries": sojourns.total(),
            **({"measured_sends": self._sends} if whole else {}),
        }

    def rate_of_node(self, node: int, slots: int) -> Record:
        return {"bits_per_second": self._rate(self._deliveries[node], slots)}

    def of_node(self, node: int, slots: int) -> Record:
        delivered = self._deliveries[node]
        return {
            "node": node,
            "group": self._terms.group_of(node),
            **{key: self.counts[node][key] for key in NODE_COUNTS},
            "throughput": self._share(self._carried[node], slots),
            "sojourn": self._sojourn_sums[node] / delivered if delivered else None,
        }

    def _waited(self, arrived: int, through: int) -> int:
        return through - max(arrived - 1, self._warmup[0]) if self._warmup else 0

    def _measured_time(self, slots: int) -> int:
        return self._clock.time_of(slots + 1) - self._warmup[1] if self._warmup else 0

    def _rate(self, deliveries: int, slots: int) -> float | None:
        link, time = self._terms.link, self._measured_time(slots)
        return (
            deliveries * link.bits * 1e9 / (time * link.slot_ns)
            if link and time and not self._terms.wakeup
            else None
        )

    def _share(self, carried: int, slots: int) -> float | None:
        if time := self._measured_time(slots):
            return carried / time
        return None if self._terms.scenario["warmup"] else 0.0


def _sojourns(counts: Counter[int]) -> Record:
    total, values = counts.total(), sorted(counts)
    found: Record = {"sojourn": sum(value * counts[value] for value in values) / total if total else None}
    for percent in 50, 99:
        ranks = zip(values, accumulate(counts[value] for value in values), strict=True)
        reaching = (value for value, rank in ranks if 100 * rank >= percent * total)
        found[f"sojourn_p{percent}"] = next(reaching, None)
    return found
