"""Tell a user's code from ours and from installed libraries, by where it lies."""

import os
import sys
from contextlib import suppress
from functools import cache

OUR_PACKAGES = "emu", "nodes", "channel_server"
OUR_ROOT = os.path.abspath(os.path.join(__file__, "../../.."))
# How their paths begin, and those of Python's import machinery, through which we call a user's code.
OUR_FILES = "<frozen", *(os.path.join(OUR_ROOT, package, "") for package in OUR_PACKAGES)
_STANDARD = os.path.join(os.path.dirname(os.__file__), "")


def is_library(path: str) -> bool:
    """Whether that file or folder is ours, Python's, or put there by an installer."""
    parts = path.split(os.sep)
    if path.startswith((*OUR_FILES, _STANDARD)) or "site-packages" in parts or "dist-packages" in parts:
        return True
    return any(
        path.startswith(folder + os.sep) and path[len(folder) + 1 :].split(os.sep)[0] in _installed(folder)
        for folder in sys.path
        if isinstance(folder, str)
    )


def is_users(module: object) -> bool:
    names = getattr(module, "__dict__", {})
    if names.get("__name__") == "__main__":
        return True
    places = [names["__file__"]] if names.get("__file__") else list(names.get("__path__") or ())
    return bool(places) and not any(is_library(str(place)) for place in places)


@cache
def _installed(folder: str) -> frozenset[str]:
    """What `pip install --target` has put there."""
    names: set[str] = set()
    with suppress(OSError):
        for entry in os.listdir(folder):
            if entry.endswith(".dist-info"):
                with open(os.path.join(folder, entry, "RECORD"), errors="replace") as record:
                    names.update(line.split(",")[0].split("/")[0] for line in record)
    return frozenset(names)
