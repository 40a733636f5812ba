"""The one door to the quicker kinds of packet. They are only for our own protocols that never listen.

Of a user's protocol we know neither that it yields the same each time, nor that what it yields is sound.
"""

from collections.abc import Iterator, Sequence
from random import Random

from nodes.chunk import Chunk
from nodes.loading.program import Program
from nodes.protocols.catalog import FEEDBACK
from nodes.stepping.packet import OLDEST, Packet, Terms
from nodes.stepping.table import tabled_packets


def has_shortcut(protocol: Program) -> bool:
    return protocol.built_in and protocol.name not in FEEDBACK


def new_packets(terms: Terms, seeds: Sequence[int]) -> list[Packet]:
    if not has_shortcut(terms.protocol):
        return [Packet(terms, seed) for seed in seeds]
    if "rng" in terms.protocol.wants:
        return [_CertainPacket(terms, seed) for seed in seeds]
    return tabled_packets(terms, seeds)


class _CertainPacket(Packet):
    """Our protocols that take `rng` draw for themselves, and never end. Each chunk is silent, or sends in all
    its slots, so there is no hazard to add up.
    """

    __slots__ = ("_chunks",)
    _chunks: Iterator[Chunk]

    def advance(self) -> None:
        if self.step == "resume":
            self._chunks = self.terms.protocol.start(cost=self.terms.cost, rng=Random(self.seed))
            self.step, self.age = "send", 0
        age, end = self.age + 1, self._end
        while age > end:
            slots, probability = next(self._chunks)
            end += int(slots)
            if not probability:
                age = end + 1
        self.age, self._end = age, end
        if age > OLDEST:
            self.step = "rest"
