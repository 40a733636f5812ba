"""The built-in adversaries."""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from random import Random

from channel_server.rules import MAX_NODES, MAX_SLOTS
from emu.adversary.activations.columns import NO_COLUMN, ChosenColumns
from emu.adversary.activations.file import read_activations
from emu.adversary.activations.nodes import number_nodes
from emu.adversary.manual import manual
from emu.adversary.moves import Move, Moves, Schedule
from emu.adversary.poisson import poisson
from emu.adversary.sources import bursts, periodic
from nodes.loading.program import Function, Program
from nodes.loading.spelling import split_name

ONLY_IN_A_LAN = "lan stands for the packets of real programs, so use `lowball lan -- COMMAND`"


def batch(nodes: int) -> Moves:
    """Everyone in slot 1."""
    yield Move(nodes, math.inf)


def pair(nodes: int) -> Moves:
    """Two packets in slot 1, as in the paper's trade-off lemma."""
    if nodes < 2:
        raise ValueError("it needs --nodes 2 or more")
    yield Move(2, math.inf)


def drip(nodes: int, every: int = 10, size: int = 1) -> Moves:
    """`size` packets every `every` slots, until there has been one for each node."""
    _check("every", every, MAX_SLOTS)
    _check("size", size, nodes, " (--nodes)")
    for left in range(nodes, 0, -size):
        yield Move(min(size, left), every)


def uniform(nodes: int, rng: Random, span: int = 100) -> Moves:
    """One packet in slot 1, the others in random slots of 1..span."""
    _check("span", span, MAX_SLOTS)
    yield from follow(sorted(Counter([1, *(rng.randint(1, span) for _ in range(nodes - 1))]).items()))


def flood(nodes: int, p: float | None = None) -> Moves:
    """2r packets a slot, r = ceil(3 ln n / p), the paper's section 5.2. Default p: the protocol's first."""
    if p is None or not 0 < p <= 1:
        raise ValueError(f"p must be above 0 and at most 1, not {p}")
    size = _flood_size(nodes, p)
    if size > nodes:
        enough = size
        while enough <= MAX_NODES and _flood_size(enough, p) > enough:
            enough = _flood_size(enough, p)
        remedy = f"--nodes {enough} or more" if enough <= MAX_NODES else "a smaller --cost"
        batches = f"{size:,}" if size < 1e15 else "over 1e15"
        raise ValueError(
            f"{nodes} nodes are too few: with p = {p:.3g} each batch needs 2 ceil(3 ln n / p) = {batches} "
            f"packets. The paper's construction holds C fixed and lets n grow; "
            f"use {remedy}, or set flood,p=..."
        )
    for _ in range(nodes // size):
        yield Move(size)


def reactive(nodes: int, size: int = 2) -> Moves:
    """`size` packets in slot 1 and after each collision (adaptive)."""
    _check("size", size, nodes, " (--nodes)")
    for left in range(nodes, 0, -size):
        yield Move(min(size, left), math.inf, until_collision=True)


def script(
    nodes: int, file: str, node: str = NO_COLUMN, bytes: str = NO_COLUMN, to: str = NO_COLUMN
) -> Moves:
    """The rows of a CSV file with columns slot,count, or with --link time. node, bytes and to name others."""
    rows = read_activations(file, ChosenColumns(node, bytes, to)).without_link
    rows.check_total(nodes)
    numbers = number_nodes(file, rows.mentions, nodes).nodes if node or to else {}
    yield from rows.moves(None, numbers, own_queues=bool(node))


def saturate() -> Moves:
    """An endless queue, so that every node is always busy."""
    yield Move(math.inf, math.inf)


def lan() -> Moves:
    """The packets of real programs, which only `lowball lan` has."""
    yield Move(0, wait_time=MAX_SLOTS)


def follow(schedule: Schedule) -> Moves:
    for (slot, count), (following, _) in pairwise([*schedule, (math.inf, 0)]):
        yield Move(count, following - slot)


def _flood_size(nodes: int, p: float) -> int:
    return 2 * max(1, math.ceil(min(3 * math.log(nodes) / p, 1e18)))


def _check(name: str, value: int, most: int, note: str = "") -> None:
    if not 1 <= value <= most or value % 1:
        raise ValueError(f"{name} must be from 1 to {most:,}{note}, not {value}")


ADVERSARIES: Mapping[str, Function] = {
    function.__name__: function
    for function in (
        *(batch, pair, drip, uniform, flood, reactive, script, saturate),
        *(poisson, periodic, bursts, manual, lan),
    )
}
# Those whose moves do not depend on the channel, and so can be asked for ahead.
OBLIVIOUS = ADVERSARIES.keys() - {"reactive", "manual"}


def adversary_name(what: object) -> str | None:
    """Which built-in adversary a setting names, if any. Nothing is loaded."""
    if isinstance(what, str | Program):
        name = split_name(what)[0].lower() if isinstance(what, str) else what.name
        return name if name in ADVERSARIES else None
    return next((name for name, function in ADVERSARIES.items() if function is what), None)
