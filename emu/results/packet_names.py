"""Name the packet that has a given seed, which is all that a node knows of it."""

from collections import deque
from itertools import product

from channel_server.randomness import packet_seeds

BLOCK = 64
MAX_SEARCHED = 500_000  # new seeds for one name
MAX_KNOWN = 2_000_000


class PacketNames:
    """It works seeds out only when it is asked for one, so a run that prints nothing pays nothing."""

    def __init__(self, seed: int, wakeup_nodes: int | None, recent_trials: int) -> None:
        self._seed, self._most = seed, wakeup_nodes
        self._trials: deque[int] = deque(maxlen=recent_trials)
        self._searched: dict[int, int] = {}  # for each trial, how many of its packets
        self._known: dict[int, tuple[int, int]] = {}

    def expect(self, trial: int) -> None:
        self._trials.appendleft(trial)

    def label(self, seed: int) -> str:
        """The start of a line, or "" if the seed is not found."""
        if len(self._known) > MAX_KNOWN:
            self._known.clear()
            self._searched.clear()
        rounds = MAX_SEARCHED // BLOCK // max(len(self._trials), 1)
        for _, trial in product(range(rounds), self._trials) if seed not in self._known else ():
            first = self._searched.get(trial, 0)
            packets = range(first, min(first + BLOCK, self._most or first + BLOCK))
            seeds = packet_seeds(self._seed, trial)(packets)
            self._known |= {each: (trial, packet) for packet, each in zip(packets, seeds, strict=True)}
            self._searched[trial] = packets.stop
            if seed in self._known:
                break
        return "[trial {}, packet {}] ".format(*self._known[seed]) if seed in self._known else ""
