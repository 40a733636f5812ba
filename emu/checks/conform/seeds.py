"""The seeds that a node is given, and whether its protocol would show what it does with them."""

from nodes.loading.program import Program
from nodes.stepping.packet import Packet, Terms

SEED = 2**52 + 67890  # wider than 32 bits, as real ones are
SEEDS = range(SEED + 1, SEED + 9)


def depends_on_seed(protocol: Program, cost: int, ages: int) -> bool:
    """Whether most of `SEEDS` give different sends within that many ages."""
    return len({_first_sends(protocol, cost, seed, ages) for seed in SEEDS}) > len(SEEDS) // 2


def _first_sends(protocol: Program, cost: int, seed: int, ages: int) -> tuple[int, ...]:
    sends, packet = [], Packet(Terms(protocol, cost, may_listen=True), seed)
    while packet.age <= ages and packet.step not in ("fail", "rest"):
        if packet.step in ("listen", "countdown"):
            sends += [packet.last] * (packet.sends and packet.last <= ages)
            packet.hear(packet.last, "quiet")
        else:
            sends += [packet.age] * (packet.step == "send")
            packet.advance()
    return tuple(sends)
