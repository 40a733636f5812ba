"""`lowball audit` and `lowball conform`. Each exits with 1 if it finds a fault."""

from typing import Annotated

from emu.cli import options
from emu.cli.options import Text, flag, switch
from emu.cli.output import say
from emu.errors import BadInput, Status
from emu.files.names import user_path

SHOWN_FAULTS = 20


def audit(
    folder: options.Folder,
    replay: Annotated[
        bool, switch("--replay", "Also run it again. This runs the code that the stored scenario names.")
    ] = False,
    simulate: Annotated[
        bool, switch("--simulate", "Replay it in memory, so that each engine checks the other.")
    ] = False,
    protocol: Annotated[Text, flag("NAME[,k=v]", "For --replay, if the stored protocol has moved.")] = None,
    adversary: Annotated[Text, flag("NAME[,k=v]", "For --replay, if the stored adversary has moved.")] = None,
    group: Annotated[
        list[str] | None,
        flag("COUNT:PROTOCOL", "For --replay, if a group's protocol has moved. Give every group."),
    ] = None,
) -> int:
    """Check a stored run against the rules of the channel.

    \b
    Example:
      lowball run --out runs/first
      lowball audit runs/first --replay
    """
    from emu.checks.audit import audit as check
    from emu.checks.replay import first_difference, python_remark
    from emu.results.words.formatting import counted

    if (protocol or adversary or group or simulate) and not replay:
        raise BadInput("--simulate, --protocol, --group and --adversary are for --replay")
    findings = check(user_path(folder))
    for fault in findings.faults[:SHOWN_FAULTS]:
        say(fault)
    for note in findings.notes:
        say(note)
    checked = f"{counted(findings.trials, 'trial')} and {counted(findings.events, 'event')}"
    if findings.faults:
        say(f"The audit FAILS: {counted(len(findings.faults), 'fault')} in {checked}.")
    else:
        say(f"The audit passes: outcomes, totals and holds are consistent in {checked}.")
    difference = None
    if replay:
        compared, difference = first_difference(user_path(folder), protocol, adversary, simulate, group or ())
        engine = "in memory" if simulate else "on real processes"
        same = f"The replay {engine} gives the same events in {counted(compared, 'faithful trial')}."
        say(f"The replay {engine} DIFFERS: {difference}." if difference else same)
        if remark := python_remark(user_path(folder), bool(difference)):
            say(remark)
    return Status.CHECK_FAILED if findings.faults or difference else Status.OK


def conform(
    node_command: Annotated[str, flag("CMD", "The program to check.")],
    protocol: Annotated[
        str, flag("NAME[,k=v]", "Its LOWBALL_PROTOCOL: ours, or any other name. Default: lowball.")
    ] = "lowball",
    cost: Annotated[
        str, flag("C", "The cost that it is told. Default: 4, at which Lowball sends often.")
    ] = "4",
    feedback: Annotated[Text, flag("KIND", "For a protocol of your own that listens: what it hears.")] = None,
    timeout: Annotated[str, flag("TIME", "How long it may take to answer. Default: 5s.")] = "5s",
) -> int:
    """Check that a node program speaks the wire, step by step.

    \b
    Example:
      lowball conform --node-command examples/c/lowball-node
    """
    import asyncio

    from emu.checks.conform.examination import Examination
    from emu.scenario.flags import read
    from emu.scenario.groups import only_a_name
    from emu.scenario.parsing import duration_ns
    from emu.scenario.prepare import resolve_command
    from nodes.loading.loader import load_protocol

    command = resolve_command(read("node_command", node_command), ".")
    spec = read("protocol", protocol)
    program = None if only_a_name(spec) else load_protocol(spec)
    examination = Examination(
        program or spec,
        read("cost", cost),
        None if feedback is None else read("feedback", feedback),
        duration_ns(read("timeout", timeout)) / 1e9,
        passed=lambda step: say(f"ok      {step}"),
    )
    if program and program.name == "lowball" and examination.cost < 2:
        raise BadInput("--cost: lowball needs a cost of at least 2")
    if not program:
        say(f"{spec} is not one of our protocols, so the node is only compared with itself.")
    verdict = asyncio.run(examination.of(command))
    if verdict.failure:
        say(f"FAILED  {verdict.failure}")
        return Status.CHECK_FAILED
    say("\n  ".join(["Left unchecked:", *verdict.unchecked]))
    say("The node conforms.")
    return Status.OK
