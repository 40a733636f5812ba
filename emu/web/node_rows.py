"""For a waterfall whose rows are nodes: how many packets each has queued, and its share of the deliveries."""

from channel_server.queues import Dealer
from emu.results import events
from emu.scenario.settings import Scenario

MOST_NODES = 2000  # more would crowd out the rest of a frame


def rows_are_nodes(scenario: Scenario, stations: bool) -> bool:
    """Whether it matters which node has a packet. In a wakeup each node has just one."""
    differ = stations or bool(scenario.group or scenario.topology) or scenario.queue != "shared"
    return differ and scenario.until != "first" and scenario.nodes <= MOST_NODES


class NodeRows:
    def __init__(self, scenario: Scenario) -> None:
        self._own_queues = scenario.queue != "shared"
        self._queued = [0] * scenario.nodes
        self._delivered = [0] * scenario.nodes
        self._warmup, self._timed = scenario.warmup_length, not isinstance(scenario.warmup, int)
        self._early: set[int] = set()  # the packets that got through in the warm-up, until they leave
        self._in_warmup = [0] * scenario.nodes  # the deliveries that come off at the end
        self._dealer = Dealer(scenario.nodes)

    def take(self, event: object) -> None:
        if type(event) is events.Succeeded:
            if (event.time if self._timed else event.slot - 1) < self._warmup:
                self._early.add(event.packet)
        elif type(event) is events.Left and event.node is not None:
            self._delivered[event.node] += event.fate == "delivered"
            if event.packet in self._early:
                self._early.remove(event.packet)
                self._in_warmup[event.node] += 1
        elif type(event) is events.Node:
            self._delivered[event.node] -= self._in_warmup[event.node]
        elif not self._own_queues:
            return
        elif type(event) is events.Activation:
            for node, packets in self._dealer.deal(range(event.count), event.nodes):
                self._queued[node] += len(packets)
        elif type(event) is events.Start:
            for node in event.nodes:
                self._queued[node] -= 1
        elif type(event) is events.Overflow and event.node is not None:
            self._queued[event.node] -= event.count

    def rows(self) -> list[tuple[int, float]]:
        """By node: the packets that wait behind its active one, and its share."""
        total = sum(self._delivered) or 1
        return [(n, round(part / total, 6)) for n, part in zip(self._queued, self._delivered, strict=True)]
