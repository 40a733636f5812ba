"""The adversary `manual`: a person's moves, on their way from the live page to the channel.

Nothing here waits. The channel's clock runs on while the person thinks, and at each of the adversary's
turns it takes whatever has been asked for since the last. Only where no packet is on the channel does the
controller wait: before a trial, and under `--until all` when every packet has left.
"""

import threading
from typing import Literal

from emu.adversary.moves import Move, Moves

TURN_NS = 50_000_000  # so that a click seems to act at once
MOST_PER_MOVE = 1_000_000
Phase = Literal["starting", "waiting", "playing", "watching", "between", "over"]
_WHY_NOT = {
    "starting": "The nodes have not joined yet.",
    "waiting": "The trial begins when you activate a packet.",
    "playing": "This trial is still under way.",
    "watching": "You have made your last move in this trial.",
    "between": "This trial is over.",
    "over": "The run is over.",
}


class MoveRefused(Exception):
    """A move that the rules do not allow just now. Its text is for the person."""


def manual() -> Moves:
    """You, with the buttons and keys of the page. It needs `lowball run --web`."""
    raise ValueError("a person makes its moves on the live page, so it works only in `lowball run --web`")
    yield  # an adversary is a generator; `ManualMoves.moves` takes this one's place


class ManualMoves:
    """The page calls `activate`, `jam`, `finish` and `next`. The controller's thread calls the rest."""

    def __init__(self, most_packets: int | None, slot_ns: int) -> None:
        self.phase: Phase = "starting"
        self._lock = threading.Lock()
        self._most = most_packets  # in one trial
        self._turn_slots = max(1, TURN_NS // slot_ns)
        self._activated = self._to_activate = self._to_jam = 0

    def activate(self, count: int) -> None:
        with self._lock:
            self._require("waiting", "playing")
            if self._most is not None:
                if self._activated == self._most:
                    raise MoveRefused("Every node is active already.")
                count = min(count, self._most - self._activated)
            self._activated += count
            self._to_activate += count
            self.phase = "playing"

    def jam(self, slots: int) -> None:
        with self._lock:
            self._require("waiting", "playing")
            self._to_jam += slots

    def finish(self) -> None:
        with self._lock:
            self._require("playing")
            self.phase = "watching"

    def next(self) -> None:
        with self._lock:
            self._require("between")
            self.phase = "waiting"

    def state(self) -> dict[str, object]:
        with self._lock:
            asleep = None if self._most is None else self._most - self._activated
            return {"phase": self.phase, "asleep": asleep, "packets": self._to_activate, "jam": self._to_jam}

    def reset(self, phase: Phase) -> None:
        """Moves that came too late for a trial are not carried into the next."""
        with self._lock:
            self.phase = phase
            self._activated = self._to_activate = self._to_jam = 0

    def has_decided(self) -> bool:
        """Whether it is known if another packet will come."""
        return self._to_activate > 0 or self.phase == "watching"

    def moves(self) -> Moves:
        last = False
        while not last:
            with self._lock:
                move = Move(self._to_activate, self._turn_slots, jam=self._to_jam)
                self._to_activate = self._to_jam = 0
                last = self.phase == "watching"
            yield move

    def _require(self, *phases: Phase) -> None:
        if self.phase not in phases:
            raise MoveRefused(_WHY_NOT[self.phase])
