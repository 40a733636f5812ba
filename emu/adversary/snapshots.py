"""A growing list whose snapshots cost what was added since, not what it holds."""

import sys
from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")
_KEPT = 4  # snapshots that may come back; an adversary holds its last while the next is made


class _Snapshot(list[T]):
    """A real list, which an adversary may keep or change. It is used again only if it has done neither."""

    changed = False


def _noting_the_change(name: str) -> Callable[..., Any]:
    def method(self: _Snapshot[Any], *arguments: object, **options: object) -> Any:
        self.changed = True
        return getattr(list, name)(self, *arguments, **options)

    return method


for _name in ("append", "clear", "extend", "insert", "pop", "remove", "reverse", "sort"):
    setattr(_Snapshot, _name, _noting_the_change(_name))
for _name in ("__setitem__", "__delitem__", "__iadd__", "__imul__"):
    setattr(_Snapshot, _name, _noting_the_change(_name))


class Snapshots(Generic[T]):
    def __init__(self) -> None:
        self.items: list[T] = []
        self._lent: list[_Snapshot[T]] = [_Snapshot()]
        self._unheld = sys.getrefcount(self._lent[0])  # measured, as interpreters count differently

    def take(self) -> list[T]:
        lent = self._lent
        for index in range(len(lent)):
            if sys.getrefcount(lent[index]) == self._unheld and not lent[index].changed:
                list.extend(lent[index], self.items[len(lent[index]) :])
                return lent[index]
        lent[:] = [_Snapshot(self.items), *lent[: _KEPT - 1]]
        return lent[0]
