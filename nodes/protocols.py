"""The door that every protocol comes through, and the checks on what it yields."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from random import Random

from nodes.baselines import aloha, backoff, decrease_slowly
from nodes.chunk import Chunk
from nodes.lowball import lowball
from nodes.program import Function, Program, load

PROTOCOLS: Mapping[str, Function] = {
    "lowball": lowball,
    "decrease-slowly": decrease_slowly,
    "aloha": aloha,
    "backoff": backoff,
}
MAX_EMPTY_CHUNKS = 10_000


def load_protocol(what: str | Function, base: str = ".") -> Program:
    protocol = load(what, PROTOCOLS, ("cost", "rng"), base)
    if protocol.built_in:
        next(chunks(protocol, 2, 0))  # it checks its parameters first, and is safe to start anywhere
    return protocol


def chunks(protocol: Program, cost: int, seed: int) -> Iterator[tuple[float, float]]:
    """Yield its chunks, checked and none empty. If they end, the last is infinite. Raises `Mistake`."""
    empty = 0
    try:
        generator = protocol.start(cost=cost, rng=Random(seed) if "rng" in protocol.wants else None)
        for chunk in generator:
            if type(chunk) is Chunk:
                slots, probability = chunk
                if type(slots) is int and type(probability) is float and slots > 0 and 0 <= probability <= 1:
                    empty = 0
                    yield chunk
                    continue
            problem = _problem(chunk)
            if problem:
                break
            if chunk.slots == math.inf:
                yield math.inf, float(chunk.probability)
                return
            empty = 0 if chunk.slots else empty + 1
            if chunk.slots:
                yield int(chunk.slots), float(chunk.probability)
            elif empty > MAX_EMPTY_CHUNKS:
                problem = f"more than {MAX_EMPTY_CHUNKS:,} empty chunks in a row: no slot ever passes"
                break
        else:
            yield math.inf, 0.0
            return
    except (Exception, SystemExit) as error:
        raise protocol.raised(error) from None
    raise protocol.yielded(generator, problem)


def _problem(chunk: object) -> str | None:
    if not isinstance(chunk, Chunk):
        return f"a protocol yields Chunk(slots, probability), not a value of type {type(chunk).__name__}"
    slots, probability = chunk
    if not (_is_real(slots) and slots >= 0 and (slots == math.inf or slots == int(slots))):
        return f"a chunk's slots must be a whole number from 0, or math.inf, not {slots!r}"
    if not (_is_real(probability) and 0 <= probability <= 1):
        return f"a chunk's probability must be from 0 to 1, not {probability!r}"
    return None


def _is_real(value: object) -> bool:
    return isinstance(value, int | float | Real)
