"""What a case reports, and how it takes turns with its baseline so that both meet the same noise."""

import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple


class Figure(NamedTuple):
    case: str
    measured: str
    target: str = ""
    met: bool | None = None  # None: it has no target
    detail: str = ""


Figures = Iterator[Figure]


def in_turns(repeats: int, *measures: Callable[[], float]) -> list[Sequence[float]]:
    return list(zip(*([measure() for measure in measures] for _ in range(repeats)), strict=True))


def medians(repeats: int, *measures: Callable[[], float]) -> list[float]:
    return [median(column) for column in in_turns(repeats, *measures)]


def ratios(these: Sequence[float], those: Sequence[float]) -> list[float]:
    """Turn by turn."""
    return [this / that for this, that in zip(these, those, strict=True)]


def ranged(values: Sequence[float], digits: str = ".1f") -> str:
    return f"{median(values):{digits}} ({spread(values, digits)})"


def spread(values: Sequence[float], digits: str = ".2f") -> str:
    return f"{min(values):{digits}} to {max(values):{digits}}"


def as_flags(flags: Mapping[str, object]) -> str:
    words = (
        f"--{key.replace('_', '-')}{'' if value is True else f' {value}'}" for key, value in flags.items()
    )
    return f"`{' '.join(words)}`"


def floor(processes: int = 64) -> float:
    """Bare exchanges a second."""
    command = [sys.executable, str(Path(__file__).with_name("floor.py")), str(processes), "800"]
    return float(subprocess.check_output(command))
