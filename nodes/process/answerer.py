"""The packets that one process holds in one trial, and its answers to the questions about them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from channel_server import wire
from channel_server.wire import Message, encode
from nodes.chunk import Signal
from nodes.loading.program import Mistake, Program
from nodes.stepping.actions import MAX_EMPTY_CHUNKS, NO_SLOT_PASSES
from nodes.stepping.offers import Offer, Offers, StationOffers
from nodes.stepping.packet import PacketTerms
from nodes.stepping.planner import LonePlanner, Planner
from nodes.stepping.shortcuts import new_packets
from nodes.stepping.station import Station

_terms = lru_cache(maxsize=1)(PacketTerms)  # they are the same for every packet of a run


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
        self.nodes: dict[int, _Node] = {}  # those that were given a packet by `start`, and the stations
        self._protocol, self._place, self._count = protocol, (session, trial), count
        self._empty_packets = 0  # in a row, that returned before their first slot

    def answer(self, question: Message) -> bytes | None:
        """A repeated question gets the same bytes, and one out of turn gets None. Raises `Mistake`."""
        if self._protocol.is_station != (question[1] in ("station", "outcome")):
            return None
        return _QUESTIONS[question[1]](self, *question[4:])

    def _activate(self, node: int, through: int, cost: int, seeds: Message) -> bytes | None:
        if node not in self.batches:
            sound = 0 < len(seeds) <= wire.MAX_BATCH and 0 <= node <= self._count - len(seeds) and cost >= 2
            if not (sound and {*map(type, seeds)} == {int} and min(seeds) >= 0):
                return None
            packets = new_packets(_terms(self._protocol, cost), seeds)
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
            [packet] = new_packets(_terms(self._protocol, cost, bool(feedback), leaves), [seed])
            self.nodes[node] = _Node(Offers(packet), turn)
        return self._offer(node, turn, 0, through, "quiet")

    def _offer(self, node: int, turn: int, age: int, through: int, signal: Signal) -> bytes | None:
        held = self.nodes.get(node)
        if held is None or turn != held.turn:
            return None
        if held.answered_age < age <= through and held.offers.is_next(age, signal):
            offer = held.offers.after(age, signal, through)
            self._give(node, age, offer)
            self._empty_packets = 0 if offer.last else self._empty_packets + 1
            if self._empty_packets >= MAX_EMPTY_CHUNKS:
                raise Mistake(f"{self._protocol.label}: {NO_SLOT_PASSES}")
        return held.answer if age == held.answered_age else None

    def _station(self, node: int, turn: int, through: int, *settings: Any) -> bytes | None:
        cost, seed, feedback, number, nodes, queued = settings
        if 0 <= node < self._count and node not in self.nodes:
            terms = PacketTerms(self._protocol, cost, bool(feedback), leaves=True)
            offers = StationOffers(Station(terms, seed, node=number, nodes=nodes, queued=queued))
            self.nodes[node] = _Node(offers, turn)
            self._give(node, 0, offers.offer(0, through))
        held = self.nodes.get(node)
        return held.answer if held and held.turn == turn else None

    def _outcome(self, node: int, turn: int, age: int, through: int, *outcome: Any) -> bytes | None:
        held = self.nodes.get(node)
        if held is None or not isinstance(offers := held.offers, StationOffers):
            return None
        if turn == held.turn + 1 and age <= through and offers.is_next(age, outcome[0]):
            held.turn = turn
            offers.outcome(age, *outcome)
            self._give(node, age, offers.offer(age, through))
        return held.answer if held.turn == turn else None

    def _give(self, node: int, age: int, offer: Offer) -> None:
        held = self.nodes[node]
        held.answered_age, held.answer = age, encode("offer", *self._place, node, held.turn, age + 1, *offer)


_QUESTIONS: dict[str, Callable[..., bytes | None]] = {
    "activate": Answerer._activate,
    "feedback": Answerer._plan,
    "start": Answerer._start,
    "heard": Answerer._offer,
    "station": Answerer._station,
    "outcome": Answerer._outcome,
}
