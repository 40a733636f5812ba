"""`lowball run`."""

from contextlib import closing, suppress
from typing import Annotated

from emu.cli import options
from emu.cli.options import Text, flag, switch
from emu.cli.output import complain, say, terminal
from emu.errors import RunBroke


def run(
    scenario: options.ScenarioFile = None,
    nodes: options.Nodes = None,
    cost: options.Cost = None,
    protocol: options.Protocol = None,
    adversary: options.Adversary = None,
    trials: Annotated[Text, flag("N", "Trials on the same processes. Default: 1.")] = None,
    seed: options.Seed = None,
    slot: Annotated[Text, flag("TIME", "The slot time; 0 is unpaced. Default: 2ms.")] = None,
    lookahead: Annotated[Text, flag("W|auto", "Slots that one datagram may cover. Default: 1.")] = None,
    fast: Annotated[bool | None, switch("--fast", "Short for --slot 0 --lookahead auto.")] = None,
    late: Annotated[
        Text, flag("wait|drop", "Keep a slot open for a late intent, or close it on time. Default: wait.")
    ] = None,
    timeout: options.Timeout = None,
    max_slots: options.MaxSlots = None,
    nodes_per_process: Annotated[Text, flag("K", "Nodes that share a process. Default: 1.")] = None,
    net: Annotated[Text, flag("k=v,...", "Impair the network: loss=P,duplicate=P,delay=T,jitter=T.")] = None,
    node_command: Annotated[Text, flag("CMD", "Start this program for each node process.")] = None,
    server: Annotated[Text, flag("HOST:PORT", "Use a server that is already running.")] = None,
    listen: Annotated[
        Text, flag("HOST:PORT", "Where the run's own server listens. Default: loopback.")
    ] = None,
    spawn: Annotated[
        Text, flag("K", "Nodes to start here; the rest join from outside. Default: all.")
    ] = None,
    out: Annotated[Text, flag("DIR", "Store result.json and trace.jsonl here.")] = None,
    overwrite: Annotated[bool | None, switch("--overwrite", "Replace a result that --out holds.")] = None,
    json: options.Json = None,
) -> int:
    """Start a channel server and nodes, and run trials.

    \b
    Examples:
      lowball run
      lowball run --protocol decrease-slowly --seed 7
      lowball run --fast --nodes 64 --cost 4096 --trials 1000
      lowball run --fast --protocol lowball,epsilon=1/3,d=0.5 --adversary drip,every=20
      lowball run --net loss=0.2,jitter=2ms --out runs/lossy
    """
    flags = {name: value for name, value in locals().items() if name != "scenario"}

    import uvloop

    from emu.cli.story import Story
    from emu.emulation.background import Job
    from emu.results.summary import summary, warnings
    from emu.scenario.settings import from_flags, prepare
    from emu.scenario.toml_file import read_scenario

    setup = prepare(read_scenario(scenario) if scenario else {}, from_flags(flags))
    story = Story(setup)
    if console := terminal(setup.json):
        from emu.cli.live import LiveView

        story = LiveView(setup, console)
    job = Job(setup, story, uvloop.new_event_loop)

    def conclude() -> None:
        if job.result and setup.json:
            say(job.result.to_json())
            for line in warnings(job.result):
                complain(line)
        elif job.result and job.result.trials:
            say("\n".join(summary(job.result, setup.out)))

    try:
        with closing(story):
            result = job.run()
    except BaseException:
        with suppress(RunBroke):  # the first failure is the one to tell
            conclude()
        raise
    conclude()
    return result.exit_status
