"""Check one move by itself, and put it in the whole numbers that the engines take."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from channel_server.moves import Order
from channel_server.radio.frames import EVERYONE, OWN_RECEIVER
from channel_server.radio.settings import MAX_BYTES
from channel_server.rules import MAX_SLOTS
from channel_server.wire import FOREVER, NOBODY
from emu.adversary.moves import Move

TOO_MANY = "it activates more than 1e15 packets; Move(math.inf) is an endless queue"


class BadMove(Exception):
    """What is wrong with a move."""


def order_of(move: object, nodes: int, own_queues: bool) -> Order:
    if not isinstance(move, Move):
        raise BadMove(f"an adversary yields Move(activate, wait), not a value of type {type(move).__name__}")
    named = _named(move.activate, nodes) if isinstance(move.activate, Mapping) else ()
    if not isinstance(move.activate, Mapping):
        activate = _packets(move.activate)
    elif not own_queues and any(count == FOREVER for _, count in named):
        activate = FOREVER  # a shared queue takes no notice of the names
    elif (activate := sum(count for _, count in named if count < FOREVER)) > MAX_SLOTS:
        raise BadMove(TOO_MANY)
    wait, wait_time = _whole(move.wait, 1, "a move waits a whole number of slots from 1, or math.inf"), 0
    if move.wait_time is not None:
        if wait not in (1, FOREVER):
            raise BadMove("a move has `wait`, in slots, or `wait_time`, in slot times, but not both")
        rule = "a move's wait_time is a whole number of slot times from 1, or math.inf"
        wait, wait_time = FOREVER, _whole(move.wait_time, 1, rule)
    lots = _lots(move, named, activate, nodes) if move._lots or (move.bytes, move.to) != (None, None) else ()
    if lots and named and own_queues:
        named = tuple((node, count) for node, count, _, _ in lots)
    elif lots:  # of several endless queues, a shared one is the first
        endless = [index for index, lot in enumerate(lots) if lot[1] == FOREVER]
        lots = tuple((NOBODY, *lot[1:]) for lot in (lots[endless[0] :][:1] if endless else lots))
    return Order(
        activate,
        wait,
        bool(move.until_collision),
        _whole(move.jam, 0, "a move jams a whole number of slots from 0, or math.inf"),
        bool(move.until_success),
        0 if wait_time == FOREVER else wait_time,
        named if own_queues else (),
        lots,
    )


def names_nodes(move: Move) -> bool:
    return isinstance(move.activate, Mapping) and any(move.activate.values())


def _lots(
    move: Move, named: tuple[tuple[int, int], ...], activate: int, nodes: int
) -> tuple[tuple[int, int, int, int], ...]:
    given = move._lots or [
        (node, count, move.bytes, move.to) for node, count in named or [(NOBODY, activate)]
    ]
    lots = []
    for node, count, size, to in given:
        if size is not None and _whole(size, 1, "a packet's bytes are a whole number from 1") > MAX_BYTES:
            raise BadMove(f"a packet has at most {MAX_BYTES:,} bytes, not {size!r}")
        if to is not None and not (_is_node(to, nodes) or (move._lots and to == EVERYONE)):
            raise BadMove(f"it sends to the node {to!r}, but the nodes are numbered from 0 to {nodes - 1}")
        if count:
            place = NOBODY if node is None else node
            lots.append(
                (place, int(min(count, FOREVER)), int(size or 0), OWN_RECEIVER if to is None else int(to))
            )
    return tuple(lots)


def _is_node(value: Any, nodes: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and 0 <= int(value) < nodes


def _named(counts: Mapping[Any, Any], nodes: int) -> tuple[tuple[int, int], ...]:
    for node in counts:
        if not _is_node(node, nodes):
            raise BadMove(f"it names the node {node!r}, but the nodes are numbered from 0 to {nodes - 1}")
    return tuple(sorted((int(node), count) for node, each in counts.items() if (count := _packets(each))))


def _packets(value: Any) -> int:
    count = _whole(value, 0, "a move activates a whole number of packets from 0")
    if count > MAX_SLOTS and value != math.inf:
        raise BadMove(TOO_MANY)
    return count


def _whole(value: Any, least: int, rule: str) -> int:
    """FOREVER stands for infinity, and for any number beyond it."""
    if type(value) is int and least <= value < FOREVER:
        return value
    real = isinstance(value, Real)
    if not (real and (value == math.inf or (value >= least and value == value // 1))):
        raise BadMove(f"{rule}, not {value!r}")
    return int(value) if value < FOREVER else FOREVER
