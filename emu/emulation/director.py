"""What the controller says to the server, and makes of its reports. It has no socket, loop or clock.

An adversary whose moves do not depend on the channel is told to the server ahead, trials and all. Any other
is asked only when its turn has come.
"""

from collections import deque
from collections.abc import Callable
from itertools import islice

from channel_server.moves import Order
from channel_server.radio.frames import Frame
from channel_server.serving.trial_queue import side_by_side
from channel_server.wire import Message
from emu.adversary.built_in import OBLIVIOUS
from emu.adversary.mover import Mover
from emu.results.events import Emit
from emu.results.recorder import Detailed, Recorder
from emu.results.result import Network
from emu.scenario.programs.movers import mover_for
from emu.scenario.settings import Setup

MOVES_AHEAD = 100
# Each is a method of `Recorder`, and of the server's `Reports`.
_RECORDED = {"activate", "jam", "loads", "start", "unstarted", "noise", "release", "leave", "idle_listens"}
_RECORDED |= {"progress"}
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
        oblivious &= not any(group.adversary for group in setup.loaded_groups)
        self._ahead = ahead
        # Enough for one group of trials to be reported, the next to run, and a third to be ready.
        self._trials_ahead = 3 * side_by_side(setup.scenario.nodes) if oblivious else 1
        self._success_hold, self._collision_hold = setup.scenario.radio.plain_holds(
            setup.scenario.until == "first"
        )
        self._numbers = iter(range(setup.first_trial, setup.scenario.trials))
        self._asked: deque[tuple[Mover, Recorder]] = deque()  # the trials that have yet to be reported

    @property
    def playing(self) -> bool:
        return bool(self._asked)

    def ask_for_trials(self) -> list[int]:
        """Call this before the first trial, and after each. It returns the numbers of the new ones."""
        scenario = self._setup.scenario
        numbers = [*islice(self._numbers, self._trials_ahead - len(self._asked))]
        for number in numbers:
            player = mover_for(self._setup, number)
            self._send("play", number, self._moves(player, player.open()))
            recorder = Recorder(scenario, number, self._emit, self._detailed, self._setup.names)
            self._asked.append((player, recorder))
        return numbers

    def take(self, report: Message) -> None:
        """Take the next report of the oldest trial. Its last is the "result"."""
        kind, (player, recorder) = report[0], self._asked[0]
        if kind in _RECORDED:
            getattr(recorder, kind)(*report[1:])
        elif kind == "success":
            _, slot, senders, at_ns = report
            recorder.success(slot, senders, at_ns, self._success_hold)
            player.succeeded(slot, senders[0], self._success_hold)
        elif kind == "collision":
            _, slot, senders, at_ns, jammed = report
            recorder.collision(slot, senders, at_ns, jammed, self._collision_hold)
            player.collided(slot, senders, self._collision_hold)
        elif kind == "frames":
            _, slot, fields, at_ns, hold = report
            frames = [*map(Frame._make, fields)]
            recorder.frames(slot, frames, at_ns, hold)
            player.frames(slot, frames, hold)
        elif kind == "decide":
            self._send("moves", self._moves(player, player.decide(report[1])))
        elif kind == "idle":
            self._send("more", player.has_more(report[1]))
        elif kind == "result":
            self._asked.popleft()
            if player.named_nodes_in_vain:
                recorder.named_in_vain()
            self._end(recorder, report)

    def _moves(self, player: Mover, first: Order) -> list[Order]:
        moves = [first]
        while player.oblivious and len(moves) < self._ahead and not player.finished:
            moves.append(player.decide(0))
        return moves

    def _end(self, recorder: Recorder, result: Message) -> None:
        _, totals, network, more_totals = result
        self._emit(Network(**network))
        measured = {key: totals[key] for key in ("woken", "wall_seconds", "stall_seconds", "faithful")}
        recorder.end(totals["reason"], **measured, **more_totals)
