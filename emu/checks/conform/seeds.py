"""Whether a node takes its randomness from the seed that it is given."""

from collections.abc import Awaitable, Callable, Hashable

from emu.checks.conform.conversation import SEED, Failed
from nodes.loading.program import Program
from nodes.stepping.packet import Packet, Terms

AGES = 40  # in each step that goes through slots: enough that a node which draws anew is caught
SEEDS = range(SEED + 1, SEED + 9)


async def varies(protocol: Program, cost: int, behaviour: Callable[[int], Awaitable[Hashable]]) -> bool:
    """Return False if the protocol itself does so little at first that nothing can be concluded."""
    if len({_first_sends(protocol, cost, seed) for seed in SEEDS}) <= len(SEEDS) // 2:
        return False
    if len({await behaviour(seed) for seed in SEEDS}) == 1:
        raise Failed(
            f"different sends from different seeds, as {protocol.label} has",
            f"the same from all {len(SEEDS)}",
        )
    return True


def _first_sends(protocol: Program, cost: int, seed: int) -> tuple[int, ...]:
    sends, packet = [], Packet(Terms(protocol, cost, may_listen=True), seed)
    while packet.age <= AGES and packet.step not in ("fail", "rest"):
        if packet.step in ("listen", "countdown"):
            sends += [packet.last] * (packet.sends and packet.last <= AGES)
            packet.hear(packet.last, "quiet")
        else:
            sends += [packet.age] * (packet.step == "send")
            packet.advance()
    return tuple(sends)
