"""The seeds that a node is given, and whether its protocol would show what it does with them."""

from channel_server.wire import FOREVER
from nodes.loading.program import Program
from nodes.stepping.packet import Packet, PacketTerms
from nodes.stepping.station import Station

SEED = 2**52 + 67890  # wider than 32 bits, as real ones are
SEEDS = range(SEED + 1, SEED + 9)
NUMBER, NODES = 1, 3  # a station is told that it is this node, of so many


def depends_on_seed(protocol: Program, cost: int, ages: int) -> bool:
    """Whether most of `SEEDS` give different sends within that many ages."""
    first_sends = _first_station_sends if protocol.is_station else _first_sends
    return len({first_sends(protocol, cost, seed, ages) for seed in SEEDS}) > len(SEEDS) // 2


def _first_sends(protocol: Program, cost: int, seed: int, ages: int) -> tuple[int, ...]:
    sends, packet = [], Packet(PacketTerms(protocol, cost, may_listen=True), seed)
    while packet.age <= ages and packet.step not in ("fail", "rest"):
        if packet.step in ("listen", "countdown"):
            sends += [packet.last] * (packet.sends and packet.last <= ages)
            packet.hear(packet.last, "quiet")
        else:
            sends += [packet.age] * (packet.step == "send")
            packet.advance()
    return tuple(sends)


def _first_station_sends(protocol: Program, cost: int, seed: int, ages: int) -> tuple[int, ...]:
    """With an endless queue, on a quiet channel on which every send fails."""
    terms = PacketTerms(protocol, cost, may_listen=True, leaves=True)
    sends, station = [], Station(terms, seed, node=NUMBER, nodes=NODES, queued=FOREVER)
    station.advance()
    while station.age <= ages and station.step not in ("fail", "rest"):
        drops = station.step == "drop"
        last, sent = station.age - 1 if drops else station.last, station.sends and not drops
        sends += [last] * (sent and last <= ages)
        station.finish(last, "quiet", sent, False, FOREVER)
        station.advance()
    return tuple(sends)
