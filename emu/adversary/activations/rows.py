"""The rows of an activation file, and the moves that play them."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter
from typing import Any, Self

from channel_server.rules import MAX_SLOTS
from emu.adversary.activations.nodes import Mention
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
    sizes: list[int]  # in bytes. This list and the next two are empty if no column holds them.
    senders: list[str]
    receivers: list[str]
    mentions: dict[str, Mention]  # of each sender and receiver, in order of appearance
    columns: str  # the sentences that say which were used
    warnings: tuple[str, ...] = ()
    ambiguity: str = ""  # the message that refuses this reading, if the file has another

    @property
    def name(self) -> str:
        return os.path.basename(self.path)

    def with_warning(self, warning: str) -> Self:
        return replace(self, warnings=(*self.warnings, warning))

    def step(self, slot_ns: int | None) -> int:
        """The length of a slot, in the unit of `moments`."""
        return slot_ns if self.time_header and slot_ns else 1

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
        if self.ambiguity:
            raise BadInput(self.ambiguity)
        if self.time_header and slot_ns and self.moments[-1] > MAX_SLOTS * slot_ns:
            raise BadInput(f"{self.path}, line {self.lines[-1]}: it is over 1e15 slots after the first row")

    def check_receivers(self, nodes: Mapping[str, int]) -> None:
        for line, sender, receiver in zip(self.lines, self.senders, self.receivers, strict=False):
            if nodes[sender] == nodes[receiver]:
                raise BadInput(f"{self.path}, line {line}: {sender[:40]!r} sends to itself")

    def moves(self, slot_ns: int | None, nodes: Mapping[str, int], own_queues: bool) -> Moves:
        """`nodes` gives each name its node. The moves name their senders only with `own_queues`."""
        self.check_link(slot_ns)
        now = 0
        due: list[int] = []
        for step, rows in self._steps(self.step(slot_ns)):
            if step > now:
                wait = {"wait_time" if self.time_header else "wait": step - now}
                yield self._move(due, nodes, own_queues, wait)
            now, due = step, list(rows)
        yield self._move(due, nodes, own_queues, {"wait": math.inf})

    def _move(
        self, rows: list[int], nodes: Mapping[str, int], own_queues: bool, wait: dict[str, Any]
    ) -> Move:
        named = own_queues and self.senders
        if rows and (self.sizes or self.receivers):
            packets = [
                (
                    nodes[self.senders[row]] if named else None,
                    self.counts[row],
                    self.sizes[row] if self.sizes else None,
                    nodes[self.receivers[row]] if self.receivers else None,
                )
                for row in rows
            ]
            return Move.of_packets(packets, **wait)
        if not (rows and named):
            return Move(sum(self.counts[row] for row in rows), **wait)
        due: Counter[int] = Counter()
        for row in rows:
            due[nodes[self.senders[row]]] += self.counts[row]
        return Move(due, **wait)

    def _steps(self, length: int) -> Iterator[tuple[int, Iterator[int]]]:
        """Round each moment up to a whole step of that length, and yield the steps with their rows."""
        steps = enumerate(-(-moment // length) for moment in self.moments)
        return ((step, (row for row, _ in rows)) for step, rows in groupby(steps, itemgetter(1)))


def show_seconds(nanoseconds: int) -> str:
    seconds, fraction = divmod(nanoseconds, 10**9)
    return f"{seconds:,}.{fraction:09}".rstrip("0").rstrip(".") + " s"


def show_slots(slots: int) -> str:
    return f"{slots:,} slot{'s' * (slots != 1)}"
