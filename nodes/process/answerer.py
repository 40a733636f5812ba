"""The packets that one process holds in one trial, and its answers to the questions about them."""

from dataclasses import dataclass

from channel_server import wire
from channel_server.wire import Message, encode
from nodes.chunk import Signal
from nodes.loading.program import Mistake, Program
from nodes.stepping.actions import MAX_EMPTY_CHUNKS, NO_SLOT_PASSES
from nodes.stepping.offers import Offers
from nodes.stepping.packet import Terms
from nodes.stepping.planner import LonePlanner, Planner
from nodes.stepping.table import new_packets


@dataclass(slots=True)
class _Batch:
    planner: Planner | LonePlanner
    size: int
    covered: int = 0  # the age through which it has answered
    answered_age: int = -1
    answer: bytes = b""


@dataclass(slots=True)
class _Node:
    offers: Offers
    turn: int
    answered_age: int = -1
    answer: bytes = b""


class Answerer:
    def __init__(self, protocol: Program, session: int, trial: int, count: int) -> None:
        self.batches: dict[int, _Batch] = {}  # by their first nodes
        self.nodes: dict[int, _Node] = {}  # those that were given a packet by `start`
        self._protocol, self._place, self._count = protocol, (session, trial), count
        self._empty_packets = 0  # in a row, that returned before their first slot

    def answer(self, question: Message) -> bytes | None:
        """A repeated question gets the same bytes, and one out of turn gets None. Raises `Mistake`."""
        kind = question[1]
        if kind == "feedback":
            return self._plan(*question[4:])
        if kind == "heard":
            return self._offer(*question[4:])
        return self._activate(*question[4:]) if kind == "activate" else self._start(*question[4:])

    def _activate(self, node: int, through: int, cost: int, seeds: Message) -> bytes | None:
        if node not in self.batches:
            sound = 0 < len(seeds) <= wire.MAX_BATCH and 0 <= node <= self._count - len(seeds) and cost >= 2
            if not (sound and {*map(type, seeds)} == {int} and min(seeds) >= 0):
                return None
            packets = new_packets(Terms(self._protocol, cost), seeds)
            self.batches[node] = _Batch(
                Planner(packets) if packets[1:] else LonePlanner(*packets), len(seeds)
            )
        return self._plan(node, 0, through)

    def _plan(self, node: int, age: int, through: int) -> bytes | None:
        if (batch := self.batches.get(node)) is None:
            return None
        # The server is further on than `covered` if prepared answers have told it of silent ages.
        in_turn = age == batch.covered or batch.covered < age < batch.planner.silent_before
        if in_turn and age < through <= wire.FOREVER:
            plan = batch.planner.plan(age + 1, through)
            batch.covered, batch.answered_age = plan.last, age
            if plan.last == age + 1 and batch.size == 1 and not plan.stuck:
                batch.answer = encode("intent", *self._place, node, plan.last, bool(plan.sends))
            else:
                batch.answer = encode("plan", *self._place, node, age + 1, *plan)
        return batch.answer if age == batch.answered_age else None

    def _start(
        self, node: int, turn: int, through: int, cost: int, seed: int, feedback: str, leaves: bool
    ) -> bytes | None:
        if 0 <= node < self._count and (node not in self.nodes or turn > self.nodes[node].turn):
            [packet] = new_packets(Terms(self._protocol, cost, bool(feedback), leaves), [seed])
            self.nodes[node] = _Node(Offers(packet), turn)
        return self._offer(node, turn, 0, through, "quiet")

    def _offer(self, node: int, turn: int, age: int, through: int, signal: Signal) -> bytes | None:
        held = self.nodes.get(node)
        if held is None or turn != held.turn:
            return None
        if held.answered_age < age <= through and held.offers.is_next(age, signal):
            offer = held.offers.after(age, signal, through)
            held.answered_age, held.answer = age, encode("offer", *self._place, node, turn, age + 1, *offer)
            self._empty_packets = 0 if offer.last else self._empty_packets + 1
            if self._empty_packets >= MAX_EMPTY_CHUNKS:
                raise Mistake(f"{self._protocol.label}: {NO_SLOT_PASSES}")
        return held.answer if age == held.answered_age else None
