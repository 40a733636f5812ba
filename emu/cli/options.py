"""Flags that several commands share. Values arrive as text, and are checked like a scenario file's."""

from typing import Annotated, Any

import typer


def flag(metavar: str, help: str, envvar: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False, envvar=envvar)


def switch(name: str, help: str) -> Any:
    return typer.Option(name, help=help, show_default=False)


Text = str | None
ScenarioFile = Annotated[
    Text, typer.Argument(metavar="SCENARIO.toml", help="Settings by the flags' names; flags override them.")
]
Folder = Annotated[str, typer.Argument(metavar="DIR", help="A folder that --out made.")]
Nodes = Annotated[Text, flag("N", "How many nodes. Default: 16.")]
Cost = Annotated[Text, flag("C", "The cost of a collision, in slots. Default: 256.")]
Protocol = Annotated[
    Text, flag("NAME[,k=v]", "From `lowball list`, or file.py:function or module:function. Default: lowball.")
]
Adversary = Annotated[Text, flag("NAME[,k=v]", "Who activates packets, named likewise. Default: batch.")]
Seed = Annotated[Text, flag("N", "Makes the trials repeatable. Default: a new one, which is shown.")]
Timeout = Annotated[Text, flag("TIME", "How long a process may stay silent. Default: 10s.")]
MaxSlots = Annotated[Text, flag("N", "End a trial that has had no success after this many slots.")]
Json = Annotated[
    bool | None, switch("--json", "Print one JSON document, and nothing else, on standard output.")
]
