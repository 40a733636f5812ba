"""The random streams of a trial. Stored seeds depend on these recipes: they must not change."""

from collections.abc import Callable, Iterator
from hashlib import blake2b
from itertools import count
from math import log, log1p
from random import Random

from channel_server.wire import FOREVER


def derive_seed(seed: int, trial: int, purpose: int | str) -> int:
    """Give each packet (by its number) and each other purpose (by its name) a stream of its own."""
    digest = blake2b(f"{seed}/{trial}/{purpose}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "big") % FOREVER


def station_seed(seed: int, trial: int, node: int) -> int:
    return derive_seed(seed, trial, f"station {node}")


def packet_seeds(seed: int, trial: int) -> Callable[[int], int]:
    """A shortcut: `derive_seed` for the packets of one trial, which hashes their common part only once."""
    fork, from_bytes, mask = (
        blake2b(b"%d/%d/" % (seed, trial), digest_size=8).copy,
        int.from_bytes,
        FOREVER - 1,
    )

    def seed_of(packet: int) -> int:
        digest = fork()
        digest.update(b"%d" % packet)
        return from_bytes(digest.digest()) & mask

    return seed_of


def random_jams(seed: int, trial: int, probability: float) -> Iterator[int]:
    """The slots that `--jam` jams, ascending and without end. From FOREVER on they stand for never."""
    if probability in (0, 1):
        yield from count(1 if probability else FOREVER)
    uniform, per_slot, slot = Random(derive_seed(seed, trial, "jam")).random, log1p(-probability), 0
    while True:
        slot += 1 + int(min(log(1 - uniform()) / per_slot, FOREVER))
        yield slot
