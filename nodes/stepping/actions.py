"""Run a protocol's generator, and check what it yields."""

import math
from collections.abc import Generator
from numbers import Real
from random import Random
from typing import Any

from nodes.chunk import Chunk, Heard, Listen
from nodes.loading.program import Mistake, Program

MAX_EMPTY_CHUNKS = 10_000
NO_SLOT_PASSES = (
    f"{MAX_EMPTY_CHUNKS:,} packets in a row returned before their first slot: no slot ever passes"
)
CHOOSE_FEEDBACK = "it yields Listen, so choose what it hears: --feedback none, success, carrier or ternary"
_NOTHING_HEARD = Heard(0, False, "quiet")


class Listens(Mistake):
    """A protocol yielded `Listen` where only chunks will do."""


def actions(
    protocol: Program, cost: int, seed: int, may_listen: bool
) -> Generator[Chunk | Listen, Heard | None, None]:
    """Run the protocol for one packet: yield its actions, checked and without the empty ones.

    What is sent to this generator goes on to the protocol. Raises `Mistake`.
    """
    empty, heard, kind = 0, None, None
    try:
        generator = protocol.start(cost=cost, rng=Random(seed) if "rng" in protocol.wants else None)
        while True:
            if heard and (getattr(generator, "gi_yieldfrom", generator) is None or takes_replies(generator)):
                action = generator.send(heard)
            else:
                action = next(generator)
            kind = type(action)
            if kind is Chunk or (kind is Listen and may_listen):
                slots, probability = action
                plain = type(slots) is int and type(probability) in (float, int)
                if plain and slots > 0 and 0 <= probability <= 1:
                    empty, heard = 0, (yield action)
                    continue
            if problem := _problem(action, may_listen):
                break
            kind = Listen if isinstance(action, Listen) else Chunk
            if action.slots:
                slots = math.inf if action.slots == math.inf else int(action.slots)
                empty, heard = 0, (yield kind(slots, float(action.probability)))
            elif (empty := empty + 1) > MAX_EMPTY_CHUNKS:
                problem = f"more than {MAX_EMPTY_CHUNKS:,} empty chunks in a row: no slot ever passes"
                break
            else:
                heard = _NOTHING_HEARD if kind is Listen else None
    except StopIteration:
        return
    except (Exception, SystemExit) as error:
        mistake = protocol.raised(error)
        if kind is Chunk and isinstance(error, AttributeError | TypeError) and "NoneType" in str(error):
            mistake = Mistake(
                f"{mistake}\n`yield Chunk(...)` returns None. To hear the channel, yield Listen(...)."
            )
        raise mistake from None
    mistake = protocol.yielded(generator, problem)
    raise Listens(*mistake.args) if problem is CHOOSE_FEEDBACK else mistake


def takes_replies(generator: Any) -> bool:
    """Whether a value can be sent to the generator. None can while it is in `yield from` a plain list."""
    while (inner := getattr(generator, "gi_yieldfrom", None)) is not None:
        generator = inner
    return hasattr(generator, "send")


def _problem(action: object, may_listen: bool) -> str | None:
    if not isinstance(action, Chunk | Listen):
        return (
            "a protocol yields Chunk(slots, probability) or Listen(slots, probability), "
            f"not a value of type {type(action).__name__}"
        )
    slots, probability = action
    whose = "a Listen's" if isinstance(action, Listen) else "a chunk's"
    if not (_is_real(slots) and slots >= 0 and (slots == math.inf or slots == int(slots))):
        return f"{whose} slots must be a whole number from 0, or math.inf, not {slots!r}"
    if not (_is_real(probability) and 0 <= probability <= 1):
        return f"{whose} probability must be from 0 to 1, not {probability!r}"
    return CHOOSE_FEEDBACK if isinstance(action, Listen) and not may_listen else None


def _is_real(value: object) -> bool:
    return isinstance(value, int | float | Real)
