"""Run a protocol's generator, and check what it yields."""

import math
from collections.abc import Generator
from numbers import Real
from random import Random
from typing import Any

from channel_server.wire import FOREVER
from nodes.chunk import Action, AwaitPacket, Chunk, Countdown, Drop, Heard, Listen, Outcome
from nodes.loading.mistakes import Mistake, Unusable
from nodes.loading.program import Program

MAX_EMPTY_CHUNKS = 10_000
NO_SLOT_PASSES = (
    f"{MAX_EMPTY_CHUNKS:,} packets in a row returned before their first slot: no slot ever passes"
)
_NOTHING_HEARD = Heard(0, False, "quiet")
_CHUNKS_ARE_DEAF = "`yield Chunk(...)` returns None. To hear the channel, yield Listen(...)."
_NUMBERS = float, int


class Listens(Unusable):
    """A protocol listened where only chunks will do."""


class Unsound(Exception):
    """What is wrong with an action, and the kind of mistake that it is."""

    def __init__(self, problem: str, kind: type[Mistake] = Mistake) -> None:
        super().__init__(problem)
        self.kind = kind


def actions(
    protocol: Program, cost: int, seed: int, may_listen: bool, node: int = 0, nodes: int = 1
) -> Generator[Any, Heard | Outcome | None, None]:
    """Run the protocol for one packet or station, and yield its actions, checked. Raises `Mistake`.

    What is sent to this generator goes on to the protocol. A packet's empty actions are left out.
    """
    reply: Heard | Outcome | None
    empty, reply, action, is_station = 0, None, None, protocol.is_station
    try:
        rng = Random(seed) if "rng" in protocol.wants else None
        generator = protocol.start(cost=cost, rng=rng, node=node, nodes=nodes)
        while empty <= MAX_EMPTY_CHUNKS:
            action = generator.send(reply) if reply and takes_replies(generator) else next(generator)
            if not _is_plain(action, may_listen):
                action = _checked(action, may_listen, is_station)
                if not (is_station or action.slots or type(action) is Countdown):
                    empty, reply = empty + 1, _NOTHING_HEARD if type(action) is Listen else None
                    continue
            empty, reply = 0, (yield action)
        raise Unsound(f"more than {MAX_EMPTY_CHUNKS:,} empty chunks in a row: no slot ever passes")
    except StopIteration:
        return
    except Unsound as problem:
        raise problem.kind(*protocol.yielded(generator, str(problem)).args) from None
    except (Exception, SystemExit) as error:
        if isinstance(error, MemoryError) and protocol.built_in:
            raise  # the run is too large, which is no fault of the protocol
        mistake = protocol.raised(error)
        if type(action) is Chunk and not is_station and _misses_a_reply(error):
            mistake = Mistake(f"{mistake}\n{_CHUNKS_ARE_DEAF}")
        raise mistake from None


def takes_replies(generator: Any) -> bool:
    """Whether a value can be sent to the generator. None can while it is in `yield from` a plain list."""
    while (inner := getattr(generator, "gi_yieldfrom", None)) is not None:
        generator = inner
    return hasattr(generator, "send")


def _is_plain(action: Any, may_listen: bool) -> bool:
    """Whether it is sound, not empty, and of the exact types, as nearly every action is."""
    kind = type(action)
    if kind is Countdown:
        return may_listen and type(action[0]) is int and 0 <= action[0] < FOREVER
    if kind is Chunk or (kind is Listen and may_listen):
        slots, probability = action
        return type(slots) is int and slots > 0 and type(probability) in _NUMBERS and 0 <= probability <= 1
    return False


def _checked(action: object, may_listen: bool, is_station: bool) -> Any:
    """The same action with plain numbers in it. Raises `Unsound`."""
    if isinstance(action, AwaitPacket | Drop):
        if is_station:
            return action
        name = type(action).__name__
        raise Unsound(f"only a station yields {name}(); mark the protocol with @station, from nodes")
    if isinstance(action, type) and action in (AwaitPacket, Drop):
        raise Unsound(f"{action.__name__} needs its brackets: yield {action.__name__}()")
    if not isinstance(action, Action):
        raise Unsound(
            "a protocol yields Chunk(slots, probability), Listen(slots, probability) or Countdown(slots), "
            f"not a value of type {type(action).__name__}"
        )
    kind = next(kind for kind in (Chunk, Listen, Countdown) if isinstance(action, kind))
    whose, slots = "a chunk's" if kind is Chunk else f"a {kind.__name__}'s", action.slots
    endless = _is_real(slots) and slots == math.inf and kind is not Countdown
    if not (endless or (_is_real(slots) and 0 <= slots < math.inf and slots == int(slots))):
        infinite = "" if kind is Countdown else ", or math.inf"
        raise Unsound(f"{whose} slots must be a whole number from 0{infinite}, not {slots!r}")
    if not (isinstance(action, Countdown) or (_is_real(action[1]) and 0 <= action[1] <= 1)):
        raise Unsound(f"{whose} probability must be from 0 to 1, not {action[1]!r}")
    if not (may_listen or kind is Chunk):
        cure = "choose what it hears: --feedback none, success, carrier or ternary"
        raise Unsound(f"it yields {kind.__name__}, so {cure}", Listens)
    if isinstance(action, Countdown):
        return Countdown(min(int(slots), FOREVER))
    return (Chunk if kind is Chunk else Listen)(math.inf if endless else int(slots), float(action[1]))


def _misses_a_reply(error: BaseException) -> bool:
    return isinstance(error, AttributeError | TypeError) and "NoneType" in str(error)


def _is_real(value: object) -> bool:
    return isinstance(value, int | float | Real)
