"""What the clocks of a trial have in common."""

from dataclasses import dataclass, field

from channel_server.channel.agenda import Batch, ServedPacket


@dataclass(slots=True)
class Ledger:
    to_ask: list[Batch] = field(default_factory=list)  # for the channel's caller to take
    # Packets that have given up, and stations that await or drop a packet.
    instant: list[ServedPacket] = field(default_factory=list)
    unanswered: int = 0  # questions
    openings: int = 0  # how often the channel has gone on with opening a slot
    stuck: int = 0  # packets that send in every slot, for good
    listens: int = 0
    final: bool = False  # no slot follows the last closed one
    faithful: bool = True
