"""Check the sizes and the receivers that a move gives its packets against the run's settings."""

from collections.abc import Iterable, Sequence

from channel_server.radio.links import LinkRules
from channel_server.radio.settings import MAX_BYTES
from channel_server.wire import NOBODY
from emu.adversary.moves import Until
from emu.adversary.orders import BadMove

Load = tuple[int, int, int, int]  # an order's lot: its node, count, size and receiver


def check_loads(
    lots: Iterable[Load], until: Until, queues: int, dealt: int, links: Sequence[LinkRules]
) -> None:
    """Raise `BadMove`. `queues` counts the nodes' own, and `dealt` the packets that took them in turn."""
    if until == "first":
        raise BadMove(
            "in a wakeup every frame has its link's size and its node's receiver; for `bytes` and `to`, add "
            "--until all, or a number of slots"
        )
    for node, count, size, to in lots:
        if size and links:
            _check_size(size, node, links)
        if to >= 0 and not queues:
            raise BadMove(
                "under the shared queue a packet could start at its own receiver; add --queue unlimited"
            )
        if to >= 0 and node == to:
            raise BadMove(f"it gives node {to} a packet for itself")
        if to >= 0 and node == NOBODY and (to - dealt) % queues < count:
            raise BadMove(
                f"the nodes get its packets in turn, so node {to} would send to itself; name the senders, "
                f"as in Move({{{(to + 1) % queues}: 1}}, to={to}), or for a file with node="
            )
        dealt += count


def _check_size(size: int, node: int, links: Sequence[LinkRules]) -> None:
    most, first = min(link.size for link in links), 0
    for link in links:
        if first <= node < first + link.nodes:
            most = link.size
        first += link.nodes
    if not most:
        raise BadMove("a size in bytes needs a --link that carries at least a byte, such as 802.11a-54")
    if size > most:
        whose = (
            "the link"
            if len(links) == 1
            else "the smallest link"
            if node == NOBODY
            else f"node {node}'s link"
        )
        larger = f"; give the link the largest size, as in 802.11a-54,bytes={size}" * (size <= MAX_BYTES)
        raise BadMove(
            f"it gives a packet {size:,} bytes, but a frame of {whose} has at most {most:,}{larger}"
        )
