"""`lowball run`."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from emu.cli import options
from emu.cli.options import Text, flag, switch
from emu.cli.output import complain, say, say_json, terminal
from emu.errors import BadInput, RunBroke, Status

if TYPE_CHECKING:
    from emu.results.result import Result
    from emu.runner.watcher import Watcher
    from emu.scenario.settings import Setup

_NOT_SETTINGS = "scenario", "explain", "check", "pcap", "web", "web_listen"


def run(
    scenario: options.ScenarioFile = None,
    nodes: options.Nodes = None,
    cost: options.Cost = None,
    protocol: options.Protocol = None,
    adversary: options.Adversary = None,
    group: options.Group = None,
    set: options.Set = None,
    queue: options.Queue = None,
    link: options.Link = None,
    until: options.Until = None,
    warmup: options.Warmup = None,
    feedback: options.Feedback = None,
    jam: options.Jam = None,
    success_cost: options.SuccessCost = None,
    topology: options.Topology = None,
    range: options.Range = None,
    frame_loss: options.FrameLoss = None,
    capture: options.Capture = None,
    path_loss: options.PathLoss = None,
    fading: options.Fading = None,
    channels: options.Channels = None,
    trials: Annotated[Text, flag("N", "Trials on the same processes. Default: 1.")] = None,
    seed: options.Seed = None,
    slot: Annotated[Text, flag("TIME", "The slot time; 0 is unpaced. Default: 2ms.")] = None,
    lookahead: Annotated[Text, flag("W|auto", "Slots that one datagram may cover. Default: 1.")] = None,
    fast: Annotated[
        bool | None, switch("--fast", "Real processes, unpaced: --slot 0 --lookahead auto.")
    ] = None,
    simulate: options.Simulate = None,
    explain: Annotated[
        Text, flag("N|nodeN", "With --simulate: tell the story of that packet or node in each trial.")
    ] = None,
    late: Annotated[
        Text, flag("wait|drop", "Keep a slot open for a late intent, or close it on time. Default: wait.")
    ] = None,
    timeout: options.Timeout = None,
    max_slots: options.MaxSlots = None,
    nodes_per_process: options.NodesPerProcess = None,
    net: options.Net = None,
    node_command: options.NodeCommand = None,
    server: options.Server = None,
    listen: options.Listen = None,
    spawn: options.Spawn = None,
    out: Annotated[Text, flag("DIR", "Store the result and every event here.")] = None,
    web: options.Web = False,
    web_listen: options.WebListen = None,
    pcap: options.Pcap = None,
    overwrite: options.Overwrite = None,
    check: options.Check = False,
    json: options.Json = None,
) -> int:
    """Start a channel server and nodes, and run trials.

    \b
    Examples:
      lowball run
      lowball run --protocol decrease-slowly --seed 7
      lowball run --fast --nodes 64 --cost 4096 --trials 1000
      lowball run --fast --protocol lowball,epsilon=1/3,d=0.5 --adversary drip,every=20
      lowball run --fast --protocol dcf --adversary saturate --link 802.11a-54 --until 1s
      lowball run --simulate --group 9:dcf --group 1:dcf,cw_min=3 --link 802.11a-54 \\
          --adversary poisson,rate=1500/s --until 3s --warmup 1s
      lowball run --simulate --protocol dcf --nodes 10 --topology hidden --adversary saturate \\
          --link 802.11a-54,rts=on --until 1s
      lowball run --simulate --protocol tree --until all --cost 0 --explain 3
      lowball run --web --adversary manual --cost 49 --slot 250ms --trials 10
      lowball run --net loss=0.2,jitter=2ms --out runs/lossy
    """
    flags = {name: value for name, value in locals().items() if name not in _NOT_SETTINGS}

    from emu.scenario.flags import from_flags
    from emu.scenario.prepare import prepare
    from emu.scenario.toml_file import read_scenario

    if web_listen is not None and not web:
        raise BadInput("--web-listen says where the page is served, so add --web")
    setup = prepare(read_scenario(scenario) if scenario else {}, from_flags(flags), attended=web)
    for notice in setup.notices:
        complain(notice)
    if fast and simulate:
        complain("--fast has no effect in a simulation.")
    if pcap is not None:
        setup = captured(setup, pcap)
    watchers = [_story(setup, explain is not None)]
    if explain is not None:
        setup, explainer = _explained(setup, explain)
        watchers.append(explainer)
    if not web:
        return _play(setup, watchers, check)
    from emu.cli.web import attended, with_page

    setup = attended(setup)
    return with_page(setup, web_listen, lambda page: _play(setup, [*watchers, page], check))


def _play(setup: "Setup", watchers: list["Watcher"], check: bool) -> int:
    import uvloop

    from emu.runner.run import Run
    from emu.runner.watcher import Watchers

    work = Run(setup, Watchers(*watchers), uvloop.new_event_loop)
    try:
        result = work.run()
    except BaseException:
        with suppress(RunBroke):  # the first failure is the one to tell
            _conclude(work.result, setup)
        raise
    _conclude(result, setup)
    if check and result.exact.agrees is None:
        complain(f"--check fails, as the trials could not be tested: {result.exact.note}.")
    return result.exit_status or (Status.CHECK_FAILED if check and not result.exact.agrees else Status.OK)


def _story(setup: "Setup", explained: bool) -> "Watcher":
    from emu.cli.views.story import Story

    # A view that redraws itself would write over a debugger's prompt.
    built_in = setup.built_in and setup.adversary.built_in
    if not (explained or (setup.scenario.simulate and not built_in)) and (console := terminal(setup.json)):
        from emu.cli.views.live import LiveView

        return LiveView(setup, console)
    return Story(setup)


def _explained(setup: "Setup", subject: str) -> tuple["Setup", "Watcher"]:
    from emu.cli.explain.explainer import Explainer

    explainer = Explainer(setup, subject, complain if setup.json else say)
    if not setup.scenario.simulate:
        raise BadInput(
            "--explain looks inside a protocol, so add --simulate; the same seed gives the same trials"
        )
    return replace(setup, diary=explainer.diary), explainer


def captured(setup: "Setup", pcap: str) -> "Setup":
    from emu.cli.capture import capture_path

    if setup.scenario.simulate:
        raise BadInput("--pcap: a simulation sends no datagrams; choose real processes, as --fast does")
    if setup.scenario.server:
        raise BadInput(
            "--pcap: the server writes the capture, so with --server give --pcap to `lowball server`"
        )
    return replace(setup, pcap=capture_path(pcap, setup.overwrite, setup.out))


def _conclude(result: "Result | None", setup: "Setup") -> None:
    from emu.results.words.summary import summary, warnings

    if result and setup.json:
        say_json(result)
        for line in warnings(result):
            complain(line)
    elif result and result.trials:
        say("\n".join(summary(result, setup.out)))
    if result and setup.pcap:
        from emu.cli.capture import how_to_read

        complain(how_to_read(setup.pcap))
