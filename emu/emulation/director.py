"""What the controller says to the server, and makes of its reports. It has no socket, loop or clock.

An adversary whose moves do not depend on the channel is told to the server ahead, trials and all. Any other
is asked only when its turn has come.
"""

from collections import deque
from collections.abc import Callable
from itertools import islice

from channel_server.moves import Order
from channel_server.serving.trial_queue import side_by_side
from channel_server.wire import Message
from emu.adversary.built_in import OBLIVIOUS
from emu.adversary.player import Player
from emu.results.events import Emit
from emu.results.recorder import Detailed, Recorder
from emu.results.result import Network
from emu.scenario.settings import Setup

MOVES_AHEAD = 100
# Each is a method of `Recorder`, and of the server's `Reports`.
_RECORDED = {"activate", "jam", "start", "unstarted", "noise", "release", "leave", "idle_listens", "progress"}
QUESTIONS = "decide", "idle"  # the reports that make the adversary's code run


class Director:
    """`send` takes the fields of a command. Each method that asks the adversary raises its `Mistake`."""

    def __init__(
        self,
        setup: Setup,
        send: Callable[..., None],
        emit: Emit,
        detailed: Detailed,
        ahead: int = MOVES_AHEAD,
    ) -> None:
        self._setup, self._send, self._emit, self._detailed = setup, send, emit, detailed
        oblivious = setup.adversary.built_in and setup.adversary.name in OBLIVIOUS
        self._moves_ahead = ahead if oblivious else 1
        # Enough for one group of trials to be reported, the next to run, and a third to be ready.
        self._trials_ahead = 3 * side_by_side(setup.scenario.nodes) if oblivious else 1
        self._numbers = iter(range(setup.first_trial, setup.scenario.trials))
        self._asked: deque[tuple[Player, Recorder]] = deque()  # the trials that have yet to be reported

    @property
    def playing(self) -> bool:
        return bool(self._asked)

    def ask_for_trials(self) -> list[int]:
        """Call this before the first trial, and after each. It returns the numbers of the new ones."""
        scenario = self._setup.scenario
        numbers = [*islice(self._numbers, self._trials_ahead - len(self._asked))]
        for number in numbers:
            player = Player(self._setup.adversary, scenario.terms, scenario.seed, number)
            self._send("play", number, self._moves(player, player.open()))
            recorder = Recorder(scenario, number, self._emit, self._detailed, self._setup.names)
            self._asked.append((player, recorder))
        return numbers

    def take(self, report: Message) -> None:
        """Take the next report of the oldest trial. Its last is the "result"."""
        kind, (player, recorder), scenario = report[0], self._asked[0], self._setup.scenario
        if kind in _RECORDED:
            getattr(recorder, kind)(*report[1:])
        elif kind == "success":
            _, slot, senders, at_ns = report
            recorder.success(slot, senders, at_ns, scenario.success_cost)
            player.succeeded(slot, senders[0], scenario.success_cost)
        elif kind == "collision":
            _, slot, senders, at_ns, jammed = report
            recorder.collision(slot, senders, at_ns, jammed, scenario.cost)
            player.collided(slot, senders, scenario.cost)
        elif kind == "decide":
            self._send("moves", self._moves(player, player.decide(report[1])))
        elif kind == "idle":
            self._send("more", player.has_more(report[1]))
        elif kind == "result":
            self._asked.popleft()
            self._end(recorder, report)

    def _moves(self, player: Player, first: Order) -> list[Order]:
        moves = [first]
        while len(moves) < self._moves_ahead and not player.finished:
            moves.append(player.decide(0))
        return moves

    def _end(self, recorder: Recorder, result: Message) -> None:
        _, totals, network, more_totals = result
        self._emit(Network(**network))
        measured = {key: totals[key] for key in ("woken", "wall_seconds", "stall_seconds", "faithful")}
        recorder.end(totals["reason"], **measured, **more_totals)
