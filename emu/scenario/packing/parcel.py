"""Pack a program for another process, and name its code so that a sweep can tell when it has changed."""

import hashlib
import pickle
import sys
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from emu.errors import BadInput
from emu.scenario.packing import bytecode
from emu.scenario.packing.call import Call
from emu.scenario.packing.data_files import data_digests
from emu.scenario.packing.neighbours import gather
from emu.scenario.script import script_of
from nodes.loading.import_scope import ImportScope
from nodes.loading.libraries import is_users
from nodes.loading.loader import FILE, function_from
from nodes.loading.program import Mistake, Parcel, Program

__all__ = ["Parcel", "identity", "pack", "released_identity"]

DIGITS = 16


def pack(program: Program) -> Parcel:
    """It needs no file of the user's to be unpacked. Raises `BadInput`."""
    if program.parcel and not program.built_in:
        return replace(program.parcel, parameters=program.parameters)
    parcel = partial(Parcel, program.name, program.parameters, program.wants, program.built_in)
    if program.built_in:
        digest = script.digest if (script := script_of(program)) else ""
        return parcel(pickle.dumps(program.function), digest, digest)
    if program.scope:
        return parcel(*_files(program, program.scope))
    module, file_digest = sys.modules.get(program.name.rpartition(":")[0]), ""
    with suppress(OSError):
        file_digest = _digest(Path(getattr(module, "__file__", None) or "").read_bytes())
    if module and not is_users(module):  # installed, so the other process imports it
        recipe = Call(function_from, program.name, program.name, [], {})
        return parcel(pickle.dumps(recipe), file_digest, file_digest)

    from emu.scenario.packing.by_value import by_value  # cloudpickle is slow to import, and rarely needed

    try:
        pickled = by_value(program.function, program.parameters.values())
    except Mistake as mistake:
        raise BadInput(
            f"{program.name} uses {mistake}. Make it inside the function, or name the function as "
            "file.py:function"
        ) from None
    return parcel(pickled.data, pickled.digest, file_digest, pickled.has_sets)


def identity(program: Program) -> str:
    """It covers the label, the code and the data that it reads, and is the same wherever the folder lies."""
    parcel = pack(program)
    data = data_digests(parcel) if parcel.may_read else []
    return _titled(program, _digest(repr([parcel.digest, data]).encode()) if data else parcel.digest)


def released_identity(program: Program) -> str:
    """As the first release stored it, which covered only the file that was named."""
    return _titled(program, pack(program).file_digest)


def _titled(program: Program, digest: str) -> str:
    return f"{'script' if program.name == 'script' else program.label} {digest[:DIGITS]}".rstrip()


def _files(program: Program, scope: ImportScope) -> tuple[bytes, str, str, bool, bool]:
    codes = gather(scope, list(scope.sources), list(program.parameters.values()))
    sources = dict(scope.sources)
    file_digest = _digest(sources[FILE if FILE in sources else program.name.rpartition(":")[0]].content)
    parts = sorted((name, _digest(source.content)) for name, source in sources.items())
    digest = file_digest if len(parts) == 1 else _digest(repr(parts).encode())
    recipe = Call(function_from, program.name, scope.title, scope.first_path, sources)
    has_sets, may_read = any(map(bytecode.has_sets, codes)), any(map(bytecode.may_read, codes))
    return pickle.dumps(recipe), digest, file_digest, has_sets, may_read


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
