"""What a controller may ask of the server: the settings of a run, with their limits, and its seeds."""

from hashlib import blake2b
from typing import NamedTuple

from channel_server.wire import FOREVER

MAX_NODES = 1_000_000
MAX_COST = 10**12
MAX_SLOTS = 10**15
MAX_SEED = 2**63 - 1
MAX_DURATION_NS = 86_400 * 10**9
MIN_TIMEOUT_NS = 100_000_000
MAX_LOSS = 0.9


class Rules(NamedTuple):
    """The fields of the `open` command, in order."""

    nodes: int
    outside: int  # of them, how many the controller does not start itself
    guest_key: str  # the node key of those that it does start
    protocol: str  # the label that nodes must declare, if they declare one; "" takes the first seen
    cost: int
    seed: int
    slot_ns: int
    lookahead: int  # FOREVER means auto
    drop: bool
    timeout_ns: int
    max_slots: int
    loss: float
    duplicate: float
    delay_ns: int
    jitter_ns: int

    def in_range(self) -> bool:
        durations = self.slot_ns, self.timeout_ns, self.delay_ns, self.jitter_ns
        return (
            1 <= self.nodes <= MAX_NODES
            and 0 <= self.outside <= self.nodes
            and self.guest_key != ""
            and 2 <= self.cost <= MAX_COST
            and 0 <= self.seed <= MAX_SEED
            and 1 <= self.lookahead <= FOREVER
            and 1 <= self.max_slots <= MAX_SLOTS
            and all(0 <= duration <= MAX_DURATION_NS for duration in durations)
            and self.timeout_ns >= MIN_TIMEOUT_NS
            and (self.slot_ns > 0 or not self.drop)
            and 0 <= self.loss <= MAX_LOSS
            and 0 <= self.duplicate <= 1
        )


def derive_seed(seed: int, trial: int, purpose: int | str) -> int:
    """Give each packet (by its number) and each other purpose (by its name) a stream of its own.

    Stored seeds depend on this recipe: it must not change.
    """
    digest = blake2b(f"{seed}/{trial}/{purpose}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "big") % FOREVER
