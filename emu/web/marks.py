"""The latest marks of one trial, as flat numbers. static/trial.js reads them.

Each mark is `kind, slot, count` and then `count` values. A number's offset counts from the start of the
trial, so a reader can ask for what follows the last that it saw.
"""

from array import array
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

COLLISION = 0  # its time, its length, how many sent, whether it was jammed, the senders
DELIVERY = 1  # its time, its length, the packet
JAM = 2  # how many slots the adversary jams from this one
NOISE = 3  # the slots that chance has jammed
GONE = 4  # the packet, its arrival, its start, its node, whether it was dropped, its sends, its listens
# Its time, its length, its time on the air, the packet, its node, its receiver, its bytes, its channel, the
# index of its cause or -1, how many a broadcast reached, and the nodes that overlapped it.
FRAME = 5
PAGE_NUMBERS = 2048
LARGEST = 2**63 - 1  # that a mark can hold; millions of the longest holds add up to more


class Outset(NamedTuple):
    """What a reader must know of the marks before a page."""

    slot: int = 0
    held: int = 0  # slot times, in the holds through that slot
    jammed_through: int = 0


class _Page(NamedTuple):
    offset: int
    outset: Outset
    numbers: "array[int]"


class Marks:
    def __init__(self, most_numbers: int) -> None:
        self._most = most_numbers
        self._pages = deque([_Page(0, Outset(), array("q"))])
        self._last = self._pages[-1].numbers
        self.full = False  # the caller should turn the page

    @property
    def first(self) -> int:
        return self._pages[0].offset

    @property
    def end(self) -> int:
        return self._pages[-1].offset + len(self._last)

    @property
    def outset(self) -> Outset:
        return self._pages[0].outset

    def add(self, kind: int, slot: int, values: Sequence[int]) -> None:
        self._last.fromlist([kind, slot, len(values), *values])
        self.full = len(self._last) >= PAGE_NUMBERS

    def turn_page(self, outset: Outset) -> None:
        self._pages.append(_Page(self.end, outset, array("q")))
        self._last, self.full = self._pages[-1].numbers, False
        self.keep(self._most)

    def keep(self, most_numbers: int) -> None:
        while self.end - self.first > most_numbers and len(self._pages) > 1:
            self._pages.popleft()

    def read(self, offset: int, enough: int) -> list[int]:
        """Whole pages from `offset` on, until there are `enough` numbers."""
        found: list[int] = []
        for page in self._pages:
            if len(found) >= enough:
                break
            if page.offset + len(page.numbers) > offset:
                found += page.numbers[max(0, offset - page.offset) :]
        return found
