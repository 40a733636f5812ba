"""The packets that real programs sent in `lowball lan`, read back from a trace as an adversary."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from emu.adversary.moves import Lot, Move, Moves
from emu.errors import BadInput
from emu.results.events import Activation, Backlog, ChannelEvent, Jam, Left, Overflow
from emu.results.stored.trace import read_trace
from emu.results.trial import Trial
from emu.scenario.settings import Setup

Stored = ChannelEvent | Trial


def with_stored_traffic(setup: Setup, folder: Path, trial: Trial) -> Setup:
    """The replay ends with the slot in which the run was stopped."""
    scenario = setup.scenario
    owners = [group.adversary for group in scenario.group or () for _ in range(group.nodes)]
    nodes = [node for node in range(scenario.nodes) if not (owners and owners[node])]
    numbers = {node: number for number, node in enumerate(nodes)}  # as the run's adversary counts them

    def again() -> Moves:
        time, lots = 0, list[Lot]()
        for following, arrivals in groupby(_arrivals(folder, numbers), lambda arrival: arrival[0]):
            if following > time:
                yield Move.of_packets(lots, wait_time=following - time)
            time, lots = following, [lot for _, lot in arrivals]
        yield Move.of_packets(lots, wait_time=(trial.time or 0) + 1)

    adversary = replace(setup.adversary, function=again, built_in=False, wants=(), parameters={})
    return replace(setup, scenario=replace(scenario, until=trial.slots or 1), adversary=adversary)


def apart() -> list[Callable[[Stored], list[Stored]]]:
    """The parts of the events to compare, each in its own order.

    Where a group's adversary and the programs moved at one time, the run has two moves and the replay one.
    """

    def arrivals(event: Stored) -> list[Stored]:
        if isinstance(event, Activation):
            return [replace(event, count=count, nodes=[[node, count]]) for node, count in event.nodes]
        return [event] * isinstance(event, Trial)

    return [
        arrivals,
        lambda event: [event] * isinstance(event, Jam | Trial),
        lambda event: [] if isinstance(event, Activation | Jam) else [event],
    ]


def _arrivals(folder: Path, numbers: Mapping[int, int]) -> Iterator[tuple[int, Lot]]:
    """Those of these nodes, each with its time. A packet's last line has its size and its receiver."""
    ends, loads, first = _loads(folder, numbers), dict[int, tuple[int | None, int | None]](), 0
    for event in read_trace(folder)[1]:
        for node, count in event.nodes if isinstance(event, Activation) else ():
            assert isinstance(event, Activation)
            packets, first = range(first, first + count), first + count
            for packet in packets if node in numbers else ():
                while packet not in loads:
                    if not (end := next(ends, None)):
                        raise BadInput(f"the trace does not say what became of packet {packet}")
                    loads[end[0]] = end[1:]
            for load, alike in groupby(map(loads.pop, packets)) if node in numbers else ():
                yield event.time or 0, (numbers[node], len([*alike]), *load)


def _loads(folder: Path, numbers: Mapping[int, int]) -> Iterator[tuple[int, int | None, int | None]]:
    for event in read_trace(folder)[1]:
        if isinstance(event, Left | Backlog | Overflow) and event.node in numbers:
            count, step = (1, 1) if isinstance(event, Left) else (event.count, event.step)
            to = None if event.to is None else numbers.get(event.to, event.to)
            for packet in range(event.packet, event.packet + count * step, step):
                yield packet, event.bytes, to
