"""The one door to the quicker kinds of packet. They are only for our own protocols that never listen.

Of a user's protocol we know neither that it yields the same each time, nor that what it yields is sound.
"""

from collections.abc import Callable, Sequence

from nodes.loading.program import Program
from nodes.protocols.catalog import FEEDBACK, WINDOWED
from nodes.stepping.packet import Packet, PacketTerms
from nodes.stepping.table import tabled_packets
from nodes.stepping.windows import windowed_packets

Maker = Callable[[PacketTerms, Sequence[int]], list[Packet]]  # a packet for each seed


def shortcut_for(protocol: Program) -> Maker | None:
    if not protocol.built_in or protocol.name in FEEDBACK:
        return None
    if protocol.name in WINDOWED:
        return windowed_packets
    return None if "rng" in protocol.wants else tabled_packets


def new_packets(terms: PacketTerms, seeds: Sequence[int]) -> list[Packet]:
    shortcut = shortcut_for(terms.protocol)
    return shortcut(terms, seeds) if shortcut else [Packet(terms, seed) for seed in seeds]
