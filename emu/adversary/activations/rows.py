"""The rows of an activation file, and the moves that play them."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

from channel_server.rules import MAX_SLOTS
from emu.adversary.moves import Move, Moves, Schedule
from emu.errors import BadInput


@dataclass(frozen=True)
class Activations:
    """The lists have an item for each row that activates a packet, the earliest first."""

    path: str
    time_header: int | None  # its line, if the rows give times and not slots
    moments: list[int]  # the slots, or the nanoseconds, since the start
    counts: list[int]
    lines: list[int]
    names: list[str]  # of the nodes; empty if there is no such column
    first_lines: dict[str, int]  # of each name, in order of appearance

    @property
    def schedule(self) -> Schedule:
        return [(slot + 1, sum(self.counts[row] for row in rows)) for slot, rows in self._steps(1)]

    def check_total(self, most: int) -> None:
        if sum(self.counts) <= most:
            return
        total = 0
        for line, count in sorted(zip(self.lines, self.counts, strict=True)):
            if (total := total + count) > most:
                limit = f"there are only {most:,} nodes" if most < MAX_SLOTS else "the most is 1e15"
                raise BadInput(f"{self.path}, line {line}: this makes {total:,} activations, but {limit}")

    def check_link(self, slot_ns: int | None) -> None:
        if self.time_header and not slot_ns:
            raise BadInput(
                f"{self.path}, line {self.time_header}: times need --link, which says how long a slot is "
                "(as in --link 802.11a-54); if they are slots, name the columns slot and count"
            )
        if self.time_header and slot_ns and self.moments[-1] > MAX_SLOTS * slot_ns:
            raise BadInput(f"{self.path}, line {self.lines[-1]}: it is over 1e15 slots after the first row")

    def moves(self, slot_ns: int | None, nodes: Mapping[str, int] | None) -> Moves:
        """`nodes` gives each name its node, if the moves are to name them."""
        self.check_link(slot_ns)
        now = 0
        due: int | Counter[int] = 0
        for step, rows in self._steps(slot_ns if self.time_header and slot_ns else 1):
            if step > now:
                yield Move(due, wait_time=step - now) if self.time_header else Move(due, step - now)
            now = step
            if nodes:
                due = Counter()
                for row in rows:
                    due[nodes[self.names[row]]] += self.counts[row]
            else:
                due = sum(self.counts[row] for row in rows)
        yield Move(due, math.inf)

    def _steps(self, length: int) -> Iterator[tuple[int, Iterator[int]]]:
        """Round each moment up to a whole step of that length, and yield the steps with their rows."""
        steps = enumerate(-(-moment // length) for moment in self.moments)
        return ((step, (row for row, _ in rows)) for step, rows in groupby(steps, itemgetter(1)))
