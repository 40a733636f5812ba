"""From the flags of `lan` to a run and a plan of its namespaces. Everything here raises `BadInput`."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from channel_server.radio.topology import lay_out
from emu.errors import BadInput
from emu.namespaces.entry import shell
from emu.namespaces.owner import search_path
from emu.namespaces.plan import MAX_NODES, Command, LanHost, LanPlan, name_of
from emu.results.words.formatting import counted
from emu.scenario.flags import Given, Settings
from emu.scenario.layers import merge
from emu.scenario.prepare import prepare
from emu.scenario.radio.topology import kind_of
from emu.scenario.settings import Setup

DEFAULTS = {"nodes": 2, "protocol": "dcf,retries=6", "link": "802.11a-6", "queue": 100}
LONGEST_RUN = "2400h"
_TRAFFIC = "the commands make the traffic; a group may have an adversary, as in --set group2.adversary=..."
_END, _PACE = "a lan has one trial, which ends with its commands", "a lan keeps the pace of its --link"
REFUSED = {
    "adversary": _TRAFFIC,
    **dict.fromkeys(("trials", "until", "max_slots"), _END),
    **dict.fromkeys(("slot", "lookahead", "fast", "late"), _PACE),
    **dict.fromkeys(("cost", "success_cost"), "a lan takes its costs from its --link"),
    "simulate": "real programs need real time; store the run with --out, and audit can simulate it",
    "json": "standard output belongs to the commands; --out stores the result",
}
_LEAST_MTU, _LEAST_IPV6_MTU, _MOST_MTU = 68, 1280, 65_521  # what Linux allows


def prepare_lan(*layers: Settings) -> Setup:
    given = merge((_defaults(layers), *layers))
    for key in REFUSED.keys() & given.keys():
        raise BadInput(f"{given[key].where}: {REFUSED[key]}")
    if given["queue"].value == "shared":
        raise BadInput(f"{given['queue'].where}: a frame waits at the node that sent it, so give a number")
    topology = given.get("topology")
    if topology and (kind := kind_of(topology.value)) in ("hidden", "row"):
        raise BadInput(
            f"{topology.where}: {kind} has receivers that are not nodes, and a lan has only nodes. "
            "Use chain: in a chain of 3, the two ends are hidden from each other"
        )
    if given.get("group") and all(group.adversary for group in given["group"].value):
        raise BadInput("every group has an adversary of its own, so no node would have an interface")
    nodes = sum(group.nodes for group in given["group"].value) if "group" in given else 0
    _check_count(given["nodes"].value if "nodes" in given else nodes)
    fixed = {"adversary": Given("lan", "lan"), "until": Given(LONGEST_RUN, "the longest lan")}
    setup = prepare(_defaults(layers), *layers, fixed, attended=True)
    _check_count(setup.scenario.nodes)
    return replace(setup, judged=False)


def plan_of(
    setup: Setup, routes: str, serve: Sequence[str], on: Sequence[str], words: Sequence[str]
) -> tuple[LanPlan, list[str]]:
    """Return it with warnings. `words` are those of the command for node 0, if there is one."""
    if routes not in ("shortest", "none"):
        raise BadInput(f"--routes: expected shortest or none, not {routes[:40]!r}")
    groups = [group for group in setup.groups for _ in range(group.nodes)]
    nodes = tuple(node for node, group in enumerate(groups) if not group.adversary)
    links = setup.scenario.radio.link_by_node()
    if (mtu := min(_MOST_MTU, *(links[node].size for node in nodes))) < _LEAST_MTU:
        raise BadInput(f"--link: its frames carry {counted(mtu, 'byte')}, and IP needs {_LEAST_MTU}")
    environment = _environment()
    servers = [_command("--serve", text, nodes, len(groups)) for text in serve]
    commands = [_command("--on", text, nodes, len(groups)) for text in on]
    if words or not commands:
        commands.append(_main_command(words or [shell(environment)], nodes, environment))
    heard = _hearing(setup, nodes)
    relays = {node: _first_hops(node, heard) for node in nodes}
    warnings = [*_unreachable(relays)]
    if routes == "none" and mtu < _LEAST_IPV6_MTU:
        warnings.append(f"IPv6 stays off, since it needs frames of {_LEAST_IPV6_MTU:,} bytes")
    hosts = tuple(
        LanHost(node, {to: hop for to, hop in relays[node].items() if to != hop and routes != "none"})
        for node in nodes
    )
    ipv6 = routes == "none" and mtu >= _LEAST_IPV6_MTU
    return LanPlan(hosts, mtu, ipv6, (*servers,), (*commands,), environment), warnings


def _defaults(layers: Sequence[Settings]) -> Settings:
    """Groups take the place of the nodes and the protocol, and a topology file counts its own nodes."""
    defaults = {key: Given(value, f"the default --{key}") for key, value in DEFAULTS.items()}
    if any("group" in layer for layer in layers):
        del defaults["nodes"], defaults["protocol"]
    topology = merge((defaults, *layers)).get("topology")
    if topology and not kind_of(topology.value):
        defaults.pop("nodes", None)
    return defaults


def _check_count(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise BadInput(f"a lan has addresses for {MAX_NODES} nodes, and this one has {nodes:,}")


def _environment() -> dict[str, str]:
    """The user's own, without what this process has set for itself."""
    environment = dict(os.environ)
    with suppress(OSError):
        if b"OPENBLAS_NUM_THREADS=" not in Path("/proc/self/environ").read_bytes():
            environment.pop("OPENBLAS_NUM_THREADS", None)
    return environment | {"PATH": search_path(environment.get("PATH", os.defpath))}


def _command(flag: str, text: str, nodes: tuple[int, ...], count: int) -> Command:
    where, _, line = (part.strip() for part in text.partition(":"))
    number = where.lower().removeprefix("node")
    if not (line and (number == "all" or (number.isascii() and number.isdigit() and len(number) < 20))):
        raise BadInput(f"{flag}: expected K:COMMAND, as in '1:iperf3 -s' or 'all:...', not {text[:60]!r}")
    if number != "all" and int(number) >= count:
        raise BadInput(f"{flag}: there is no node {number}; the nodes are numbered from 0 to {count - 1}")
    if number != "all" and int(number) not in nodes:
        raise BadInput(f"{flag}: node {number} has no interface, since its group has an adversary of its own")
    return Command(nodes if number == "all" else (int(number),), ("/bin/sh", "-c", line))


def _main_command(words: Sequence[str], nodes: Sequence[int], environment: Mapping[str, str]) -> Command:
    if 0 not in nodes:
        raise BadInput(
            "the command runs on node 0, which has no interface, since its group has an adversary of its "
            "own; put that group last, or use --on"
        )
    if words[0] != "on" and not shutil.which(words[0], path=environment["PATH"]):
        cure = "; for a line of the shell, write -- sh -c '...'" * (" " in words[0])
        raise BadInput(f"{words[0][:60]!r} is not an executable program{cure}")
    return Command((0,), tuple(words))


def _hearing(setup: Setup, nodes: Sequence[int]) -> dict[int, set[int]]:
    scenario = setup.scenario
    _, place_of, near, _ = lay_out(scenario.radio.topology, scenario.nodes, scenario.seed, 0)
    places = [set(each) for each in near]
    return {node: {each for each in nodes if place_of[each] in places[place_of[node]]} for node in nodes}


def _first_hops(source: int, heard: Mapping[int, set[int]]) -> dict[int, int]:
    """By each node that can be reached, the source included: the first node of a shortest way there."""
    hops = {node: node for node in sorted(heard[source])}
    reached = [*hops]
    for node in reached:
        for further in sorted(heard[node] - hops.keys()) if len(hops) < len(heard) else ():
            hops[further] = hops[node]
            reached.append(further)
    return hops


def _unreachable(relays: Mapping[int, Mapping[int, int]]) -> Iterator[str]:
    if pairs := [(a, b) for a in relays for b in relays if a < b and b not in relays[a]]:
        more = f", nor between {counted(len(pairs) - 1, 'other pair')}" * (len(pairs) > 1)
        first = " and ".join(map(name_of, pairs[0]))
        yield f"there is no route between {first}{more}, so their frames are sent and lost"
