"""A call that is made in the process that unpickles it."""

from collections.abc import Callable


class Call:
    """Is unpickled as `function(*arguments)`."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return self._call
