"""The times of an activation file: which column holds them, and their exact values.

Digits past both the ninth decimal and the fifteenth digit are rounded away, as the noise of a float.
"""

import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise

from emu.errors import BadInput
from emu.files.cells import GROUPED, is_number

_DECIMALS = 24  # so that even a number of nanoseconds keeps the digits of a float
_SECOND: int = 10**_DECIMALS
_NANOSECOND = _SECOND // 10**9
_DAY = 86_400 * _SECOND
_SHEET_DAYS = range(40_000, 50_000)  # from 2009 to 2036
_LATEST = 10**11 * _SECOND  # the year 5138. In milliseconds, every date since 1973 is more.
# Each unit's nanoseconds, and its short spellings.
_SPELLINGS = {
    "seconds": (10**9, "s sec secs"),
    "milliseconds": (10**6, "ms msec"),
    "microseconds": (10**3, "us usec \N{MICRO SIGN}s \N{GREEK SMALL LETTER MU}s"),
    "nanoseconds": (1, "ns nsec"),
    "minutes": (60 * 10**9, "min"),
    "hours": (3600 * 10**9, "h"),
}
_UNITS = {each: unit for unit, (_, short) in _SPELLINGS.items() for each in (unit, *short.split())}
# Releases knew only these, and where a file has several columns of times they took one of these.
_PREFERRED = None, "s", "sec", "secs", "seconds", "ms", "us", "\N{MICRO SIGN}s", "ns"
# The best first. Those with a dot are tshark's fields.
_NAMES = (
    *("time", "frame.time_epoch", "frame.time_relative", "frame.time", "frame.time_utc"),
    *("timestamp", "arrival time", "arrival_time", "datetime", "_ws.col.time", "_ws.col.cls_time"),
    "time stamp",
)
_HEADING = re.compile(rf"({'|'.join(map(re.escape, _NAMES))})(?:[ _/(\[]+({'|'.join(_UNITS)})[)\]]?)?")
_MONTHS = "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"
_CLOCK = re.compile(
    r"(?:(?P<day>\d{4}-\d\d-\d\d|[A-Z][a-z]{2} +\d\d?, \d{4}|\d{1,5} days?)(?:[Tt]|,? +|$))?"
    r"(?:(?P<minute>\d\d?:[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,](?P<fraction>\d{1,18}))?)?)?"
    r"(?:[ \u202f]?(?P<half>[AaPp])\.? ?[Mm]\b\.?)?"
    r" ?(?:(?P<offset>[Zz]|UTC|GMT|[+-][01]\d(?::?[0-5]\d)?)|(?P<zone>[A-Z][^\d]{2,40}))?",
    re.ASCII,
)
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}(\.\d*)?")
_NUMBER, _TIME_OF_DAY = "a number", "a time of day"


def time_columns(cells: list[str]) -> list[int]:
    """The places of the header's best name for a time."""
    ranks = {
        place: (match[2] not in _PREFERRED, _NAMES.index(match[1]))
        for place, cell in enumerate(cells)
        if (match := _HEADING.fullmatch(cell.lower()))
    }
    return [place for place, rank in ranks.items() if rank == min(ranks.values())]


def is_time(cell: str) -> bool:
    try:
        return is_number(cell) or bool(_on_a_clock(cell))
    except ValueError:
        return False


class Times:
    """Reads the cells of one column, which must all be on the same clock."""

    def __init__(self, path: str, heading: str, delimiter: str) -> None:
        match = _HEADING.fullmatch(heading.lower())
        self._path, self._unit = path, _UNITS[(match and match[2]) or "s"]
        self._nanoseconds = _SPELLINGS[self._unit][0]
        self._unit_assumed = not (match and match[2])
        self._may_be_dates = self._unit_assumed  # without their dashes, as in 20250131
        self._kind = ""
        self._first_with: dict[str, tuple[int, str]] = {}  # the line and cell for each decimal mark
        self._comma_is_decimal = delimiter == ";"
        self._point_is_decimal = delimiter != ";"  # semicolons come from places where it marks thousands

    @property
    def unit(self) -> str:
        """In words, once the cells have been read."""
        return f"in {self._unit}" if self._kind is _NUMBER else f"each {self._kind}"

    @property
    def doubtful_point(self) -> str | None:
        """The first cell whose point may mark thousands, if no other shows what a point means."""
        return None if self._point_is_decimal or "." not in self._first_with else self._first_with["."][1]

    def lacks(self, times: list[int]) -> list[str]:
        """The parts that none of the times has, and that another column may hold."""
        parts = {
            "day": self._kind.startswith(_TIME_OF_DAY),
            "hour": self._kind is not _NUMBER and not any(time % _DAY for time in times),
            "fraction": not any(time % _SECOND for time in times),
        }
        return [part for part, lacking in parts.items() if lacking]

    def may_be_days(self, times: list[int]) -> bool:
        """Whether they may be dates as a spreadsheet numbers them, which are days."""
        first, last = min(times) // _SECOND, max(times) // _SECOND
        return self._kind is _NUMBER and self._unit_assumed and first in _SHEET_DAYS and last in _SHEET_DAYS

    def within_a_day(self, times: list[int]) -> bool:
        return max(times) < _DAY

    def read(self, cell: str, line: int) -> int:
        """In a unit of its own, which `from_earliest` converts. Raises ValueError."""
        whole, point, fraction = cell.replace(",", ".").partition(".")
        number = (whole + fraction).isdecimal()
        if not number and (number := is_number(cell)):  # it has a sign or an exponent
            whole, _, fraction = f"{Decimal(cell.replace(',', '.')):f}".partition(".")
        if number:
            kind, time = _NUMBER, _exactly(int(whole + fraction), len(fraction)) * self._nanoseconds // 10**9
        else:
            kind, time = _on_a_clock(cell)
        if kind != self._kind:
            if self._kind:
                raise ValueError(
                    f"{cell[:60]!r} is {kind}, but the first time is {self._kind}; write them all alike"
                )
            self._kind = kind
        if kind is _NUMBER:
            self._may_be_dates = self._may_be_dates and bool(_PACKED_DATE.fullmatch(cell))
            if abs(time) > _LATEST and not self._may_be_dates:
                raise ValueError(
                    f"the time {cell[:40]} is too large for seconds; if it counts a smaller unit, "
                    "name the column time_ms, time_us or time_ns"
                )
            if "." in cell:
                self._first_with.setdefault(".", (line, cell))
                self._point_is_decimal = self._point_is_decimal or not GROUPED.fullmatch(cell)
            elif point:
                self._first_with.setdefault(",", (line, cell))
                self._comma_is_decimal = self._comma_is_decimal or not GROUPED.fullmatch(cell)
        return time

    def from_earliest(self, times: list[int], lines: list[int]) -> list[int]:
        """In nanoseconds, rounded up. Raises `BadInput` if the column could be read in two ways."""
        for line, doubt in self._doubts(times, lines):
            raise BadInput(f"{self._path}, line {line}: {doubt}")
        earliest = min(times, default=0)
        return [-((earliest - time) // _NANOSECOND) for time in times]

    def _doubts(self, times: list[int], lines: list[int]) -> Iterator[tuple[int, str]]:
        if "," in self._first_with and ("." in self._first_with or not self._comma_is_decimal):
            line, cell = self._first_with[","]
            yield line, f"the comma of {cell} may mark thousands or decimals; use only a decimal point"
        if self._kind is _NUMBER and self._may_be_dates and min(times) < max(times):
            yield (
                lines[0],
                "the times may be dates or numbers; write dates as in 2025-01-31T12:00:00, "
                "or name the column with its unit, as in time_s",
            )
        if self._kind.startswith(_TIME_OF_DAY):
            for line, (before, after) in zip(lines[1:], pairwise(times), strict=True):
                if abs(after - before) > _DAY // 2:
                    yield line, "the times seem to pass midnight; give dates too, or seconds (tcpdump -tt)"


def _exactly(digits: int, decimals: int) -> int:
    # A float prints 0.1 + 0.2 as 0.30000000000000004, which must not be rounded up to the next slot.
    # So keep the 15 digits that a float is sure of, or nine decimals if that is more.
    if decimals > 9 and (noise := min(len(str(abs(digits))) - 15, decimals - 9)) > 0:
        digits = round(digits, -noise)
    return int(digits * _SECOND // 10**decimals)


def _on_a_clock(cell: str) -> tuple[str, int]:
    """What kind of date or time it is, in words, and its value. Raises ValueError."""
    match = _CLOCK.fullmatch(cell)
    # Without a date, 27:39 may be minutes or hours.
    if not match or not (match["day"] or match["second"]):
        raise ValueError(
            "the time must be seconds, such as 0.25, or an ISO date, such as 2025-01-31T12:00:00.25Z, "
            f"not {cell[:60]!r}"
        )
    day, minute, second, fraction, half, offset, zone = match.groups("")
    try:
        kind, seconds = _minute(day, minute, half.lower(), offset, zone)
    except ValueError:
        raise ValueError(f"there is no such date or time as {cell[:60]!r}") from None
    return kind, (seconds + int(second or 0)) * _SECOND + int(fraction.ljust(_DECIMALS, "0"))


@lru_cache(maxsize=4096)
def _minute(day: str, minute: str, half: str, offset: str, zone: str) -> tuple[str, int]:
    """The kind of a time, and the second at which its minute begins."""
    hours, minutes = map(int, (minute or "0:0").split(":"))
    if hours > (12 if half == "a" else 23):
        raise ValueError
    if half:
        hours = hours % 12 + (12 if half == "p" else 0)
    if offset.startswith(("+", "-")):
        ahead = int(offset[1:3]) * 60 + int(offset[3:].lstrip(":") or 0)
        minutes -= ahead if offset[0] == "+" else -ahead
    if not day or "day" in day:
        kind, days = ("a duration", int(day.split()[0])) if day else (_TIME_OF_DAY, 0)
        kind += f" in {zone}" if zone else ""
    else:
        # A zone's name does not give its offset, but that cancels as long as the name stays the same.
        kind = f"a date in {zone}" if zone else f"a date {'with an' if offset else 'without an'} offset"
        days = _date(day).toordinal()
    return kind, ((days * 24 + hours) * 60 + minutes) * 60


def _date(day: str) -> date:
    if day[0].isdigit():
        return date.fromisoformat(day)
    month, number, year = day.replace(",", "").split()  # as tshark writes it, in any locale
    return date(int(year), _MONTHS.index(month) + 1, int(number))
