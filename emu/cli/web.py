"""`lowball run --web`: the page around a run, and the person who may play its adversary."""

import os
import select
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from emu.adversary.built_in import ONLY_IN_A_LAN
from emu.adversary.manual import ManualMoves
from emu.cli.output import complain, own_output, say
from emu.errors import BadInput, Failure, need_extra
from emu.runner.watcher import Watcher
from emu.scenario.settings import Setup
from emu.web.board import Board

DEFAULT_LISTEN = "127.0.0.1:0"
BROWSER_SECONDS = 60  # bounded, since a script may have been given a terminal


def attended(setup: Setup) -> Setup:
    """Seat a person at the adversary `manual`."""
    scenario = setup.scenario
    if scenario.adversary == "lan":
        raise BadInput(f"--adversary: {ONLY_IN_A_LAN}")
    if setup.adversary.name != "manual":
        return setup
    if not scenario.radio.room:
        raise BadInput(
            "--adversary manual: the game needs all radios to hear one another, since the page could show "
            "a frame only once it is over; leave out --topology, or use an adversary that plays by itself"
        )
    if not scenario.slot_ns:
        remedy = (
            "leave out --simulate" if scenario.simulate else "leave out --fast, and give a --slot above 0"
        )
        raise BadInput(f"--adversary manual: a person needs slots that take time to pass; {remedy}")
    manual_moves = ManualMoves(scenario.nodes if scenario.until == "first" else None, scenario.slot_ns)
    return replace(
        setup, adversary=replace(setup.adversary, function=manual_moves.moves), manual_moves=manual_moves
    )


def with_page(
    setup: Setup, listen: str | None, play: Callable[[Watcher], int], own_stdout: bool = True
) -> int:
    """Serve the page during `play`, and then until Ctrl-C. Return the run's own status."""
    need_extra("web", "aiohttp", "--web")
    from emu.web.site import Site

    board = Board(setup)
    with Site(DEFAULT_LISTEN if listen is None else listen, board, setup.manual_moves) as site:
        tell = say if own_stdout and not setup.json else complain
        tell(f"{'Play' if setup.manual_moves else 'Watch'} at {site.address}")
        if not setup.manual_moves and _person_at_terminal():  # a game waits for its first move anyway
            _await_browser(board)
        try:
            status, ending = play(board), ("finished", "")
        except Failure as failure:
            if failure.result is None:
                raise  # it never began, so there is nothing to look at
            complain(f"error: {failure}")
            status, ending = failure.status, ("broke", str(failure))
        with suppress(KeyboardInterrupt):
            board.end(*ending)
            complain(f"The run is over. Its page stays at {site.address} until Ctrl-C.")
            while True:
                time.sleep(0.2)  # briefly, since the signal may be delivered to another thread
    return status


def _person_at_terminal() -> bool:
    """Not in a pipe, and not in the background, where reading a key would stop the process."""
    try:
        return own_output().isatty() and os.isatty(2) and os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return False


def _await_browser(board: Board) -> None:
    complain("The run begins when you open that page, or in a minute. Press Enter to begin now.")
    deadline = time.monotonic() + BROWSER_SECONDS
    while not board.watched and time.monotonic() < deadline:
        if select.select([sys.stdin], [], [], 0.1)[0]:
            sys.stdin.readline()
            return
