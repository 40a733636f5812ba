"""The datagrams that ask the nodes of one trial for their intents. docs/wire.md specifies them."""

from bisect import bisect_right
from itertools import accumulate

from channel_server.channel.agenda import Batch, ServedPacket, ServedStation
from channel_server.randomness import packet_seeds, station_seed
from channel_server.rules import Rules
from channel_server.wire import encode


class Questions:
    def __init__(self, rules: Rules, identifier: int, number: int) -> None:
        """The wire knows the trial by its `identifier`, and the seeds by its `number` in the run."""
        self._rules, self._trial, self._number = rules, identifier, number
        self._seed_of = packet_seeds(rules.seed, number)
        links = rules.radio_rules.links
        self._costs = [link.collision for link in links]
        self._ends = [*accumulate(link.nodes for link in links)]

    def next_for(self, batch: Batch) -> bytes:
        session, trial, node = batch.peer.session, self._trial, batch.node
        age, through = batch.covered, batch.through
        if not isinstance(batch, ServedPacket):
            return encode("feedback", session, trial, node, age, through) if age else self._first_for(batch)
        if not isinstance(batch, ServedStation):
            if age:
                return encode("heard", session, trial, node, batch.turn, age, through, batch.signal)
        elif batch.turn > 1:
            outcome = batch.signal, batch.sent, batch.delivered, batch.queued
            return encode("outcome", session, trial, node, batch.turn, age, through, *outcome)
        return self._first_for(batch)

    def _first_for(self, batch: Batch) -> bytes:
        rules, place = self._rules, (batch.peer.session, self._trial, batch.node)
        cost = self._costs[bisect_right(self._ends, batch.seat)]
        if isinstance(batch, ServedStation):
            settings = cost, station_seed(rules.seed, self._number, batch.seat), rules.feedback
            return encode(
                "station", *place, 1, batch.through, *settings, batch.seat, rules.nodes, batch.queued
            )
        if isinstance(batch, ServedPacket):
            terms = cost, self._seed_of(batch.number), rules.feedback, not rules.wakeup
            return encode("start", *place, batch.turn, batch.through, *terms)
        seeds = [*map(self._seed_of, range(batch.number, batch.number + batch.size))]
        return encode("activate", *place, batch.through, cost, seeds)
