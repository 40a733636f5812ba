"""Print what the image needs: the package's dependencies, its build tool, matplotlib and aiohttp."""

import tomllib
from pathlib import Path

settings = tomllib.loads(Path("pyproject.toml").read_text())
project = settings["project"]
plots = [each for each in project["optional-dependencies"]["study"] if each.startswith("matplotlib")]
page = project["optional-dependencies"]["web"]
print(*settings["build-system"]["requires"], *project["dependencies"], *plots, *page, sep="\n")
