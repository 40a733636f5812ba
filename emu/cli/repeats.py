"""Warn when a flag that takes one value is given several, since only the last one counts."""

import shlex
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from typer.core import TyperOption

from emu.cli import headings
from emu.cli.output import complain


class WarningCommand(headings.HeadedCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = list(args)  # parsing uses them up
        rest = super().parse_args(ctx, args)
        options = [each for each in self.params if isinstance(each, TyperOption) and not each.is_flag]
        given = list(_values(words, {each.opts[0] for each in options}))
        for flag in (each.opts[0] for each in options if not each.multiple):
            values = [value for name, value in given if name == flag]
            if len(set(values)) > 1:
                complain(_warning(self.name or "", flag, values))
        return rest


def _values(words: Sequence[str], flags: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield each use of one of the flags, as `--flag value` or `--flag=value`."""
    rest = iter(words)
    for word in rest:
        flag, equals, value = word.partition("=")
        if flag in flags:
            yield flag, value if equals else next(rest, "")


def _warning(command: str, flag: str, values: Sequence[str]) -> str:
    ignored = " and ".join(shlex.quote(value) for value in dict.fromkeys(values) if value != values[-1])
    return (
        f"Warning: {flag} is repeated, and only the last counts: this uses {shlex.quote(values[-1])}, "
        f"and ignores {ignored}.{_remedy(command, flag.removeprefix('--'), values)}"
    )


def _remedy(command: str, name: str, values: Sequence[str]) -> str:
    from emu.study.sweep.cells import Key

    if (command, name) == ("run", "protocol"):
        return " To run several protocols on one channel, give --group COUNT:PROTOCOL for each."
    if name == "net":
        return f" To combine them, write --net {shlex.quote(','.join(values))}."
    if name.replace("-", "_") not in Key._fields:
        return ""
    if command == "sweep":
        return f" To try each, write --vary {name}={','.join(values)}."
    return " To compare them, use `lowball sweep`." if command == "run" else ""
