"""Running out of memory, as a failure like any other."""

import gc
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from emu.errors import RunBroke


@contextmanager
def memory_as_failure() -> Iterator[None]:
    """Turn a `MemoryError` into `RunBroke`, and free enough memory to report and store that."""
    try:
        yield
    except MemoryError as error:
        # Its traceback holds all that filled the memory, as do those of the errors that it interrupted.
        cause: BaseException | None = error
        while cause:
            traceback.clear_frames(cause.__traceback__)
            cause = cause.__context__
        gc.collect()
        raise RunBroke(
            "the memory ran out; use fewer nodes or packets, or raise the limit on memory (ulimit -v)"
        ) from None
