"""Name the packet or the station that has a given seed, which is all that a node knows of it."""

from collections import deque
from itertools import product

from channel_server.randomness import packet_seeds, station_seed
from emu.scenario.settings import Setup

BLOCK = 64
MAX_SEARCHED = 500_000  # new seeds for one name
MAX_KNOWN = 2_000_000


class PacketNames:
    """It works seeds out only when it is asked for one, so a run that prints nothing pays nothing."""

    def __init__(self, setup: Setup, recent_trials: int) -> None:
        self._seed, self._nodes = setup.scenario.seed, setup.scenario.nodes
        self._most = self._nodes if setup.scenario.until == "first" else None
        self._stations = any(protocol.is_station for protocol in setup.protocols)
        self._trials: deque[int] = deque(maxlen=recent_trials)
        self._searched: dict[int, int] = {}  # for each trial, how many of its packets
        self._known: dict[int, tuple[int, str, int]] = {}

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
            seeds = map(packet_seeds(self._seed, trial), packets)
            self._known |= {
                each: (trial, "packet", packet) for packet, each in zip(packets, seeds, strict=True)
            }
            for node in range(first, min(packets.stop, self._nodes)) if self._stations else ():
                self._known[station_seed(self._seed, trial, node)] = trial, "node", node
            self._searched[trial] = packets.stop
            if seed in self._known:
                break
        return "[trial {}, {} {}] ".format(*self._known[seed]) if seed in self._known else ""
