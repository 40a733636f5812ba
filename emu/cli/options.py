"""Flags that several commands share. Values arrive as text, and are checked like a scenario file's."""

from typing import Annotated, Any

import typer


def flag(metavar: str, help: str, envvar: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False, envvar=envvar)


def switch(name: str, help: str) -> Any:
    return typer.Option(name, help=help, show_default=False)


Text = str | None
Unlisted = Annotated[Text, typer.Option(hidden=True)]  # taken for convenience, and without effect
ScenarioFile = Annotated[
    Text, typer.Argument(metavar="SCENARIO.toml", help="Settings by the flags' names; flags override them.")
]
Folder = Annotated[str, typer.Argument(metavar="DIR", help="A folder that --out made.")]
Nodes = Annotated[Text, flag("N", "How many nodes. Default: 16.")]
Cost = Annotated[Text, flag("C", "Slot times for which a collision holds the channel. Default: 256.")]
Protocol = Annotated[
    Text, flag("NAME[,k=v]", "From `lowball list`, or file.py:function or module:function. Default: lowball.")
]
Adversary = Annotated[Text, flag("NAME[,k=v]", "Who activates packets, named likewise. Default: batch.")]
Seed = Annotated[Text, flag("N", "Makes the trials repeatable. Default: a new one, which is shown.")]
Timeout = Annotated[Text, flag("TIME", "How long a process may stay silent. Default: 10s.")]
MaxSlots = Annotated[Text, flag("N", "End a trial that is still under way after this many slots.")]
Until = Annotated[
    Text,
    flag(
        "first|all|N",
        "End at the first success, when all packets have left, after N slots, or with --link after a time "
        "such as 10s. Default: first.",
    ),
]
Group = Annotated[
    list[str] | None,
    flag("COUNT:PROTOCOL", "Some nodes with their protocol; repeat it. It replaces --nodes and --protocol."),
]
Queue = Annotated[
    Text,
    flag(
        "shared|N|unlimited",
        "One queue, or one for each node. Default: shared; unlimited with stations, groups, a topology, "
        "periodic or bursts.",
    ),
]
Link = Annotated[
    Text,
    flag(
        "NAME|k=v,...",
        "Real units, in place of the costs: 802.11a-R[,bytes=1500,rts=off] with R from 6 to 54, or "
        "slot=T,success=T,collision=T,bits=N[,gap=T].",
    ),
]
Warmup = Annotated[
    Text, flag("N|TIME", "Leave the first N slots, or with --link that time, out of the measures.")
]
Feedback = Annotated[
    Text,
    flag("KIND", "What a listener hears: none, success, carrier or ternary. Default: what a built-in needs."),
]
Jam = Annotated[Text, flag("P", "The probability that a slot is jammed. Default: 0.")]
SuccessCost = Annotated[Text, flag("S", "Slot times for which a success holds the channel. Default: 0.")]
Topology = Annotated[
    Text,
    flag(
        "NAME|FILE", "Who hears whom: room, hidden[,sides=2], row, chain, scatter[,radius=50m] or a CSV file."
    ),
]
Range = Annotated[
    Text, flag("DISTANCE", "With positions, how far a radio is heard, as in 100m. Default: everywhere.")
]
FrameLoss = Annotated[
    Text, flag("P", "The probability that a frame which would get through fails. Default: 0.")
]
Capture = Annotated[
    Text,
    flag(
        "RATIO",
        "A frame survives others if it is this much stronger, as in 10dB. It needs positions or fading.",
    ),
]
PathLoss = Annotated[
    Text, flag("EXPONENT", "With --capture, power falls as distance to this power. Default: 3.")
]
Fading = Annotated[Text, flag("rayleigh", "With --capture, each frame's power at each receiver is random.")]
Channels = Annotated[Text, flag("K", "Each frame takes one of K channels at random. Default: 1.")]
Set = Annotated[
    list[str] | None,
    flag(
        "NAME=VALUE", "Change one part of a setting, as in group2.link=802.11a-6 or link.rts=on; repeat it."
    ),
]
Simulate = Annotated[
    bool | None, switch("--simulate", "Run the same trials in memory, without node processes.")
]
Pcap = Annotated[Text, flag("FILE", "Write the server's datagrams for Wireshark, with the keys blanked.")]
Check = Annotated[bool, switch("--check", "Exit with 1 unless the trials agree with the exact values.")]
Json = Annotated[
    bool | None, switch("--json", "Print one JSON document, and nothing else, on standard output.")
]
NodesPerProcess = Annotated[Text, flag("K", "Nodes that share a process. Default: 1.")]
Net = Annotated[Text, flag("k=v,...", "Impair the network: loss=P,duplicate=P,delay=T,jitter=T.")]
NodeCommand = Annotated[Text, flag("CMD", "Start this program for each node process.")]
Server = Annotated[Text, flag("HOST:PORT", "Use a server that is already running.")]
Listen = Annotated[Text, flag("HOST:PORT", "Where the run's own server listens. Default: loopback.")]
Spawn = Annotated[Text, flag("K", "Nodes to start here; the rest join from outside. Default: all.")]
Web = Annotated[bool, switch("--web", "Show the run on a live page, which stays until Ctrl-C.")]
WebListen = Annotated[Text, flag("HOST:PORT", "Where that page is served. Default: a free port on loopback.")]
Overwrite = Annotated[bool | None, switch("--overwrite", "Replace what --out or --pcap holds.")]
