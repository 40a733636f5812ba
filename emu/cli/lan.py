"""`lowball lan`."""

import os
import signal
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emu.cli import options
from emu.cli.options import Text, Unlisted, flag
from emu.cli.output import complain, own_output
from emu.cli.repeats import WarningCommand
from emu.errors import BadInput, Failure, RunBroke, Status

if TYPE_CHECKING:
    from emu.lan.session import Session
    from emu.namespaces.plan import LanPlan
    from emu.runner.watcher import Watcher
    from emu.scenario.settings import Setup

_NOT_SETTINGS = (
    "context",
    "scenario",
    "on",
    "serve",
    "routes",
    "pcap",
    "web",
    "web_listen",
    "explain",
    "check",
)
_STOPPING = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


class LanCommand(WarningCommand):
    """What follows `--` is the user's command, and is not read."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        cut = args.index("--") if "--" in args else len(args)
        ctx.meta["command"] = args[cut + 1 :]
        try:
            return super().parse_args(ctx, args[:cut])
        except Exception as error:
            if cut == len(args) and hasattr(error, "message"):
                error.message += " (A command goes after `--`, as in: lowball lan -- ping node1)"
            raise

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*super().collect_usage_pieces(ctx), "[-- COMMAND]"]


def lan(
    context: typer.Context,
    scenario: options.ScenarioFile = None,
    on: Annotated[
        list[str] | None, flag("K:COMMAND", "Also run this on node K, or on all, and wait for it; repeat it.")
    ] = None,
    serve: Annotated[
        list[str] | None,
        flag("K:COMMAND", "Start this first, wait until it listens, and end it last; repeat it."),
    ] = None,
    routes: Annotated[
        str, flag("shortest|none", "none leaves routing to a daemon, and turns IPv6 on. Default: shortest.")
    ] = "shortest",
    nodes: Annotated[Text, flag("N", "How many nodes, up to 250. Default: 2.")] = None,
    protocol: Annotated[
        Text, flag("NAME[,k=v]", "From `lowball list`, or file.py:function. Default: dcf,retries=6.")
    ] = None,
    group: options.Group = None,
    set: options.Set = None,
    queue: Annotated[Text, flag("N", "The frames that each node's queue holds. Default: 100.")] = None,
    link: Annotated[
        Text, flag("NAME|k=v,...", "As in `run`: 802.11a-R[,bytes=1500,rts=off]. Default: 802.11a-6.")
    ] = None,
    warmup: options.Warmup = None,
    feedback: options.Feedback = None,
    jam: options.Jam = None,
    topology: Annotated[
        Text, flag("NAME|FILE", "Who hears whom: room, chain, scatter[,radius=50m] or a CSV file.")
    ] = None,
    range: options.Range = None,
    frame_loss: options.FrameLoss = None,
    capture: options.Capture = None,
    path_loss: options.PathLoss = None,
    fading: options.Fading = None,
    channels: options.Channels = None,
    seed: Annotated[
        Text, flag("N", "Seeds the protocol. The commands' timing still varies. Default: a new one.")
    ] = None,
    timeout: options.Timeout = None,
    nodes_per_process: options.NodesPerProcess = None,
    net: options.Net = None,
    node_command: options.NodeCommand = None,
    server: options.Server = None,
    listen: options.Listen = None,
    spawn: options.Spawn = None,
    out: Annotated[Text, flag("DIR", "Store the result and every event here, without payloads.")] = None,
    web: options.Web = False,
    web_listen: options.WebListen = None,
    pcap: options.Pcap = None,
    overwrite: options.Overwrite = None,
    # These are taken only so that the refusal can say why.
    adversary: Unlisted = None,
    trials: Unlisted = None,
    until: Unlisted = None,
    max_slots: Unlisted = None,
    slot: Unlisted = None,
    lookahead: Unlisted = None,
    late: Unlisted = None,
    cost: Unlisted = None,
    success_cost: Unlisted = None,
    fast: Annotated[bool | None, typer.Option("--fast", hidden=True)] = None,
    simulate: Annotated[bool | None, typer.Option("--simulate", hidden=True)] = None,
    explain: Unlisted = None,
    check: Annotated[bool, typer.Option("--check", hidden=True)] = False,
    json: Annotated[bool | None, typer.Option("--json", hidden=True)] = None,
) -> int:
    """Carry real programs' packets over the radio.

    Each node gets a network namespace with one interface. Node k is `nodek`, at 10.0.0.(k+1). COMMAND runs on
    node 0. Without a command it opens a shell, in which `on node1 COMMAND` runs one on another node.

    \b
    Examples:
      lowball lan -- ping -c 3 node1
      lowball lan --topology chain --nodes 3 --serve '2:iperf3 -s' -- iperf3 -c node2
      lowball lan --nodes 4 --on 'all:ping -c 3 node0' --out runs/pings

    \b
    Exit status: that of the first command to fail; 2 bad input; 125 the run broke; 130 interrupted.
    """
    flags = {name: value for name, value in locals().items() if name not in _NOT_SETTINGS}

    from emu.cli.run import captured
    from emu.lan.planning import plan_of, prepare_lan
    from emu.scenario.flags import from_flags
    from emu.scenario.toml_file import read_scenario

    if web_listen is not None and not web:
        raise BadInput("--web-listen says where the page is served, so add --web")
    if check or explain is not None:
        needs = "--check needs exact values" if check else "--explain needs a simulation"
        raise BadInput(f"{needs}, and real programs' traffic has none")
    if scenario and not (scenario.lower().endswith(".toml") or context.meta["command"]):
        raise BadInput(f"{scenario[:60]!r} is no scenario file; a command goes after `--`")
    setup = prepare_lan(read_scenario(scenario) if scenario else {}, from_flags(flags))
    plan, warnings = plan_of(setup, routes, serve or (), on or (), context.meta["command"])
    setup = replace(setup, warnings=(*setup.warnings, *warnings))
    if pcap is not None:
        setup = captured(setup, pcap)
    for notice in *setup.notices, *(f"Warning: {warning}." for warning in setup.warnings):
        complain(notice)
    if not (on or context.meta["command"]) and os.isatty(0):
        complain("This shell is on node0. `on node1 COMMAND` runs a command on another node; `exit` ends.")
    if not web:
        return _play(setup, plan)
    from emu.cli.web import with_page

    return with_page(setup, web_listen, lambda page: _play(setup, plan, page), own_stdout=False)


def _play(setup: "Setup", plan: "LanPlan", *watchers: "Watcher") -> int:
    import uvloop

    from emu.cli.capture import how_to_read
    from emu.lan.session import Session
    from emu.lan.words import summary
    from emu.namespaces.owner import Namespaces
    from emu.results.events import Event, Notice
    from emu.runner.run import Run
    from emu.runner.watcher import Watcher, Watchers

    class _Notices(Watcher):
        def event(self, event: Event) -> None:
            super().event(event)
            if isinstance(event, Notice):
                complain(event.text)

    work = None
    try:
        with closing(Namespaces(plan, own_output().fileno())) as namespaces:
            session = Session(setup.scenario, plan, namespaces, complain)
            work = Run(setup, Watchers(_Notices(), *watchers), uvloop.new_event_loop, session)
            with _stopping_in_order(session):
                work.run()
    except Failure as failure:
        if isinstance(failure, RunBroke) or failure.result:  # with a result, the commands have started
            failure.status = Status.LAN_BROKE
        raise
    finally:
        if work and work.result:
            complain("\n".join(["", *summary(work.result, session.remarks()[0], setup)]))
            if setup.pcap:
                complain(how_to_read(setup.pcap))
    if session.interrupted:
        raise KeyboardInterrupt
    return session.status or Status.OK


@contextmanager
def _stopping_in_order(session: "Session") -> Iterator[None]:
    """The first signal lets the trial end as usual, so that it is stored. Another acts as it ever does."""
    usual = {each: handler for each in _STOPPING if callable(handler := signal.getsignal(each))}

    def stop(number: int, frame: Any) -> None:
        if session.interrupted or not session.interrupt():
            usual[signal.Signals(number)](number, frame)

    for each in usual:
        signal.signal(each, stop)
    try:
        yield
    finally:
        for each, handler in usual.items():
            if signal.getsignal(each) is stop:
                signal.signal(each, handler)
