"""`lowball list`."""

import inspect
from collections.abc import Mapping
from typing import Any

from emu.cli import options
from emu.cli.output import say, say_json
from emu.errors import Status
from nodes.loading.program import Function

_BATCH = "delivering a batch of packets (--until all)"
_PURPOSES = {
    "lowball": "wakeup when collisions are costly and the number of packets is unknown",
    "decrease-slowly": "wakeup when collisions are cheap",
    "aloha": "the textbook curve of throughput against load, or a known number of packets",
    "backoff": _BATCH,
    "log-backoff": _BATCH,
    "loglog-backoff": _BATCH,
    "sawtooth": _BATCH,
    "decay": "wakeup when a bound on the number of packets is known",
    "dcf": "the throughput of Wi-Fi (--link 802.11a-54 --until 10s)",
    "tree": "delivering a batch (--until all), or a steady load (--until N)",
    "multiplicative": "throughput near 1/e when the number of packets is unknown (--until N)",
    "willard": "very quick wakeup of one batch, when nodes can hear collisions",
    "tdma": "a baseline without collisions, when the nodes are known",
    "eca": "Wi-Fi whose collisions stop, among a few busy nodes",
    "mild": "a window that a node keeps from one packet to the next",
    "idle-sense": "keeping up the throughput of Wi-Fi among many nodes",
    "aloha-q": "learning a schedule without hearing the channel",
    "batch": "the plainest test of a protocol",
    "pair": "showing that low latency and low collision cost exclude each other",
    "drip": "nodes that start a few at a time; `poisson` gives a stream that goes on",
    "uniform": "nodes that start at about the same time",
    "flood": "delaying a wakeup for as long as the paper's lower bound says",
    "reactive": "punishing a protocol for each collision",
    "script": "your own arrivals, or those that `lowball attack` found",
    "saturate": "the most throughput that a protocol gives under full load",
    "poisson": "throughput and delay at a given load (--until N, or --until 10s)",
    "periodic": "sensors that report at intervals, or voice (--until N, or --until 10s)",
    "bursts": "traffic that comes in bursts, at a given mean load (--until N, or --until 10s)",
    "manual": "letting a class try to make a protocol collide",
    "lan": "naming the traffic in a run that `lowball lan` has stored",
}
_LEAST_COST = {"lowball": 2}
_NEEDS_SLOTS = {"saturate"}
_UNTIL = {
    "number": "--until with a number of slots or a time",
    "not-first": "--until with all, a number of slots or a time",
}
_TOPOLOGY_FILE = (
    "A row for each radio, with the columns name; to, its receiver; and either hears, names separated by "
    "spaces, or x and y in metres. A row with an empty `to` is not a node."
)
_INDENT = " " * 6


def catalog(json: options.Json = None) -> int:
    """Show the built-in protocols, adversaries, links and topologies."""
    from emu.adversary.built_in import ADVERSARIES
    from emu.results.words.formatting import paragraph
    from emu.scenario.link import LINKS, link_of
    from emu.scenario.radio.topology import TOPOLOGIES
    from nodes.protocols.catalog import PROTOCOLS

    listing = {"protocols": _entries(PROTOCOLS), "adversaries": _entries(ADVERSARIES)}
    links = [{"name": name, "timings": timings, **link_of(name)._asdict()} for name, timings in LINKS.items()]
    topologies: list[dict[str, Any]] = [
        {"name": name, "parameters": defaults, "about": about}
        for name, (defaults, about) in TOPOLOGIES.items()
    ]
    if json:
        say_json({"format": 1, **listing, "links": links, "topologies": topologies})
        return Status.OK
    for heading, entries in listing.items():
        say(heading.capitalize())
        for entry in entries:
            say(f"  {_spec(entry)}" + " (a station)" * entry["station"])
            say(paragraph(entry["about"], _INDENT))
            if entry["for"]:
                say(paragraph(f"For {entry['for']}.", _INDENT))
            if needs := _in_words(entry["needs"]):
                say(paragraph(f"Needs {needs}.", _INDENT))
        say()
    say("Links")
    for link in links:
        say(f"  {link['name']}\n{_INDENT}{link['timings']}")
        if link is links[0]:  # one example shows how all are rounded
            say(paragraph(_rounded(link), _INDENT))
    say()
    say("Topologies")
    for each in topologies:
        say("  " + ",".join([each["name"], *(f"{key}={value}" for key, value in each["parameters"].items())]))
        say(paragraph(each["about"], _INDENT))
    say(f"  FILE.csv\n{paragraph(_TOPOLOGY_FILE, _INDENT)}")
    say()
    say(
        paragraph(
            "Name a protocol or an adversary as NAME[,key=value...], or your own as file.py:function or "
            "module:function. The values shown are the defaults. A wakeup is a trial that ends at the first "
            "success. A station runs for a whole trial, so its node remembers. --link takes a name, to which "
            "you may add a size and RTS/CTS, as in 802.11a-54,bytes=200,rts=on. Or it takes timings of your "
            "own in the form above, to which gap=34us adds the end of a hold in which the air is clear."
        )
    )
    return Status.OK


def _entries(built_in: Mapping[str, Function]) -> list[dict[str, Any]]:
    from nodes.protocols.catalog import FEEDBACK

    entries = []
    for name, function in built_in.items():
        declared = inspect.signature(function).parameters
        supplied = ("nodes", "cost", "rng") if name == "script" else ("node", "nodes", "cost", "rng")
        own = {key: each for key, each in declared.items() if key not in supplied}
        station = getattr(function, "is_station", False)
        required = [key for key, each in own.items() if each.default is each.empty]
        entries.append(
            {
                "name": name,
                "parameters": {key: None if key in required else each.default for key, each in own.items()},
                "about": " ".join((function.__doc__ or "").split()),
                "for": _PURPOSES.get(name),
                "station": station,
                "needs": {
                    "parameters": required,
                    "feedback": FEEDBACK.get(name),
                    "least_cost": _LEAST_COST.get(name, 0),
                    "until": "number" if name in _NEEDS_SLOTS else "not-first" if station else None,
                },
            }
        )
    return entries


def _spec(entry: dict[str, Any]) -> str:
    """A parameter that may be left out, and has no default to show, is in brackets."""
    spec: str = entry["name"]
    for key, default in entry["parameters"].items():
        if key in entry["needs"]["parameters"]:
            spec += f",{key}=..."
        else:
            spec += f"[,{key}=...]" if default is None else f",{key}={default}"
    return spec


def _rounded(link: dict[str, Any]) -> str:
    success, collision = (
        f"{1 + link[hold]} slots ({(1 + link[hold]) * link['slot_ns'] / 1000:g} us)"
        for hold in ("success_cost", "cost")
    )
    return (
        f"A run rounds these to whole slots, so a success takes {success} and a collision {collision}. "
        f"The first slot is the send's own, so that is --success-cost {link['success_cost']} and "
        f"--cost {link['cost']}."
    )


def _in_words(needs: dict[str, Any]) -> str:
    parts = [f"a value for {key}" for key in needs["parameters"]]
    if needs["feedback"]:
        default, *others = needs["feedback"]
        parts.append(" or ".join([f"--feedback {default} (its default)", *others]))
    if needs["least_cost"]:
        parts.append(f"--cost {needs['least_cost']} or more")
    if needs["until"]:
        parts.append(_UNTIL[needs["until"]])
    return ", and ".join(parts)
