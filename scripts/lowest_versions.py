"""Print the lowest version that pyproject.toml allows of each dependency, and of each extra's but dev's."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = [each for name, extra in project["optional-dependencies"].items() if name != "dev" for each in extra]
for requirement in project["dependencies"] + extras:
    versions, semicolon, marker = requirement.partition(";")
    name = re.split(r"[\s\[<>=!~]", versions)[0]
    if name == project["name"]:
        continue  # an extra that gathers other extras
    lowest = re.search(r"[>=~]=\s*([\w.]+)", versions)
    if lowest is None:
        sys.exit(f"error: pyproject.toml gives no lowest version in {requirement!r}")
    print(f"{name}=={lowest[1]}{semicolon}{marker}")
