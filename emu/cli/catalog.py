"""`lowball list`."""

import inspect
import textwrap
from collections.abc import Mapping
from typing import Any

from emu.cli import options
from emu.cli.output import say, say_json
from emu.errors import Status
from nodes.program import Function


def catalog(json: options.Json = None) -> int:
    """Show the built-in protocols and adversaries."""
    from emu.adversary.built_in import ADVERSARIES
    from nodes.protocols import PROTOCOLS

    listing = {"protocols": _entries(PROTOCOLS), "adversaries": _entries(ADVERSARIES)}
    if json:
        say_json({"format": 1, **listing})
        return Status.OK
    for heading, entries in listing.items():
        say(heading.capitalize())
        for entry in entries:
            defaults = (
                f"{key}={'...' if value is None else value}" for key, value in entry["parameters"].items()
            )
            spec = f"  {','.join([entry['name'], *defaults]):<26}"
            say(textwrap.fill(entry["about"], 100, initial_indent=spec, subsequent_indent=" " * len(spec)))
        say()
    say("Name one as NAME[,key=value...], or your own as file.py:function or module:function.")
    return Status.OK


def _entries(built_in: Mapping[str, Function]) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "parameters": {
                key: None if parameter.default is parameter.empty else parameter.default
                for key, parameter in inspect.signature(function).parameters.items()
                if key not in ("nodes", "cost", "rng")
            },
            "about": " ".join((function.__doc__ or "").split()),
        }
        for name, function in built_in.items()
    ]
