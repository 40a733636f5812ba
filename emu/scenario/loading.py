"""Load an adversary for a run, and hand programs to our own child processes."""

import os
import pickle
import sys
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

from channel_server.rules import MAX_SLOTS
from emu.adversary.activation_file import read_script
from emu.adversary.built_in import ADVERSARIES, follow
from emu.adversary.player import Player, Terms
from emu.errors import BadInput
from emu.scenario.child_process import isolated
from nodes.program import Function, Mistake, Program, load
from nodes.protocols import chunks, load_protocol

SEARCHED_CHUNKS = 2_000_000


def find_adversary(what: str | Function, base: str = ".") -> Program:
    return load(what, ADVERSARIES, ("nodes", "cost", "rng"), base)


def load_adversary(what: str | Function, base: str, terms: Terms, protocol: Program) -> tuple[Program, bool]:
    """Return it, checked as far as is possible before a run, and whether it was fitted to the protocol."""
    adversary = find_adversary(what, base)
    fitted = adversary.name == "flood" and "p" not in adversary.parameters
    if fitted:
        adversary = replace(adversary, parameters={"p": _first_probability_of(protocol, terms.cost)})
    if adversary.name == "script":
        path = os.path.abspath(os.path.join(base, os.path.expanduser(adversary.parameters["file"])))
        # Read once, so that an edit cannot change a run that is under way.
        schedule = read_script(path, terms.nodes if terms.until == "first" else MAX_SLOTS)
        adversary = replace(
            adversary, function=lambda nodes, file: follow(schedule), parameters={"file": path}
        )
    if adversary.name == "poisson":
        adversary = _with_default_packets(adversary, terms)
    if adversary.built_in:
        Player(adversary, terms, 0, 0).open()
    return adversary, fitted


def _with_default_packets(poisson: Program, terms: Terms) -> Program:
    if "packets" not in poisson.parameters and isinstance(terms.until, str):
        return replace(poisson, function=partial(poisson.function, packets=terms.nodes))
    if terms.until == "first" and poisson.parameters["packets"] > terms.nodes:
        raise Mistake(
            f"poisson: a wakeup has at most {terms.nodes} packets (--nodes); more can queue under --until all"
        )
    return poisson


def _first_probability_of(protocol: Program, cost: int) -> float:
    parcel = pack(protocol)
    return (
        _first_probability(parcel, cost) if protocol.built_in else isolated(_first_probability, parcel, cost)
    )


def _first_probability(protocol: "Parcel", cost: int) -> float:
    for _, probability in islice(chunks(load_protocol(protocol.unpack()), cost, 0), SEARCHED_CHUNKS):
        if probability:
            return probability
    raise Mistake("flood needs the protocol's first positive probability, and found none; set flood,p=...")


class Parcel(NamedTuple):
    """A program as it goes down a pipe to a child. It never crosses the network."""

    spec: str
    pickled: bytes | None  # for a function that has no file to be loaded from

    def unpack(self) -> str | Function:
        return self.spec if self.pickled is None else pickle.loads(self.pickled)


def pack(program: Program) -> Parcel:
    if not program.name.startswith("<python>"):
        return Parcel(program.spec, None)
    import cloudpickle

    # By value: a child may be unable to import the module, as with a test file, or would run it again.
    inner = getattr(program.function, "func", program.function)
    module = sys.modules.get(getattr(inner, "__module__", ""))
    register = (
        module is not None
        and module.__name__.partition(".")[0] not in ("nodes", "emu")
        and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    )
    if register:
        cloudpickle.register_pickle_by_value(module)
    try:
        return Parcel(program.spec, cloudpickle.dumps(program.function))
    except Exception as error:
        raise BadInput(
            f"{program.name} uses something that cannot be sent to another process: {error}"
        ) from None
    finally:
        if register:
            cloudpickle.unregister_pickle_by_value(module)
