"""The list of commands, and how each of them ends."""

import functools
from collections.abc import Callable
from typing import Annotated, Any

import typer

from emu.cli import catalog, checks, lan, repeats, run, standalone
from emu.cli.output import complain, own_output
from emu.cli.study import studies, sweeps
from emu.errors import Failure, Status
from emu.runner.memory import memory_as_failure
from nodes.loading.program import Mistake

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"lowball-emu {version('lowball-emu')}")
        raise typer.Exit


@app.callback()
def _lowball(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Run a channel-access protocol as real processes over UDP.

    \b
    Examples:
      lowball run
      lowball run --fast --nodes 64 --cost 4096 --trials 1000
      lowball run --protocol mine.py:my_protocol --out runs/mine
      lowball lan -- ping -c 3 node1
      lowball expect --cost 1e9 --nodes 1e6

    \b
    Exit status: 0 all is well; 1 a trial had no success, or a check failed; 2 bad input;
    3 the run broke; 4 a trial was not faithful; 130 interrupted.
    """


def _ending(command: Callable[..., int]) -> Callable[..., None]:
    @functools.wraps(command)
    def end(**flags: Any) -> None:
        try:
            own_output()
            with memory_as_failure():
                status = command(**flags)
        except (Failure, Mistake) as error:
            complain(f"error: {error}")
            status = error.status if isinstance(error, Failure) else Status.BAD_INPUT
        except KeyboardInterrupt:
            complain("Interrupted.")
            status = Status.INTERRUPTED
        raise typer.Exit(status)

    return end


COMMANDS: dict[str, Callable[..., int]] = {
    "run": run.run,
    "lan": lan.lan,
    "list": catalog.catalog,
    "expect": studies.expect,
    "sweep": sweeps.sweep,
    "report": sweeps.report,
    "tune": studies.tune,
    "attack": studies.attack,
    "audit": checks.audit,
    "conform": checks.conform,
    "server": standalone.server,
    "node": standalone.node,
    "ping": standalone.ping,
}
_KINDS = {"lan": lan.LanCommand, **dict.fromkeys(("expect", "tune", "attack"), studies.ExactCommand)}
for _name, _command in COMMANDS.items():
    app.command(_name, cls=_KINDS.get(_name, repeats.WarningCommand))(_ending(_command))
