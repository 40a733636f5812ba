"""What an adversary yields, and what it is told in return."""

from collections.abc import Generator, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self


class _Activation(NamedTuple):
    activate: float | Mapping[int, float]
    wait: float = 1
    until_collision: bool = False


# Packets that are alike: their node, their count, their size and their receiver. None leaves one to the run.
Lot = tuple[int | None, float, int | None, int | None]


class Move(_Activation):
    """Activate that many packets in the current slot, jam `jam` slots from it, and be asked again `wait`
    slots later.

    Each number may be `math.inf`. With `until_collision` or `until_success`, that event cuts the wait short.
    `activate` may name the nodes, as in {0: 2, 3: 1}. `wait_time` replaces `wait`, and counts holds too.
    `bytes` gives the packets a size, and `to` a receiving node.
    As a tuple a move has only its first three fields, since programs unpack it as such.
    """

    jam: float = 0
    until_success: bool = False
    wait_time: float | None = None
    bytes: int | None = None
    to: int | None = None
    _lots: tuple[Lot, ...] = ()

    def __new__(
        cls,
        activate: float | Mapping[int, float],
        wait: float = 1,
        until_collision: bool = False,
        jam: float = 0,
        until_success: bool = False,
        wait_time: float | None = None,
        bytes: int | None = None,
        to: int | None = None,
    ) -> Self:
        move = tuple.__new__(cls, (activate, wait, until_collision))
        vars(move).update(jam=jam, until_success=until_success)
        # Stored sweeps hold digests of moves that have no such attributes.
        if wait_time is not None:
            vars(move)["wait_time"] = wait_time
        if bytes is not None or to is not None:
            vars(move).update(bytes=bytes, to=to)
        return move

    @classmethod
    def of_packets(cls, lots: Iterable[Lot], **rest: Any) -> Self:
        """A move whose packets differ in size or receiver. All of its lots name a node, or none does."""
        lots = tuple(lots)
        named: dict[int, float] = {}
        for node, count, _, _ in lots:
            if node is not None:
                named[node] = named.get(node, 0) + count
        move = cls(named or sum(count for _, count, _, _ in lots), **rest)
        if any(size is not None or to is not None for _, _, size, to in lots):
            vars(move)["_lots"] = lots
        return move

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Move cannot be changed")

    def __eq__(self, other: object) -> bool:
        extras = vars(other) if isinstance(other, Move) else vars(Move(0))
        return tuple(self) == (tuple(other) if isinstance(other, tuple) else other) and extras == vars(self)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        shown = {name: value for name, value in vars(self).items() if value or (name, value) == ("to", 0)}
        extras = "".join(f", {name}={value!r}" for name, value in shown.items())
        return f"{super().__repr__()[:-1]}{extras})"

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)


class Collision(NamedTuple):
    slot: int
    senders: list[int]  # packets are numbered from 0 in order of activation


class Success(NamedTuple):
    slot: int
    packet: int


@dataclass(frozen=True)
class History:
    slot: int  # the slot now being decided
    collisions: list[Collision]  # all before it
    successes: list[Success] = field(default_factory=list)
    time: int = field(default=0, repr=False, compare=False)  # of this move, in slot times, holds included


Moves = Generator[Move, History, None]
Schedule = list[tuple[int, int]]  # (slot, count), ascending, from slot 1
Until = int | str  # "first", "all", a number of slots, or a duration such as "10s"
