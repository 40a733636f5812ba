"""Serve the live page, on a thread and a loop of its own.

A browser asks for each frame when it is ready for one, so nothing is ever queued for a slow browser.
"""

import asyncio
import errno
import json
import logging
import os
import socket
import threading
import time
from ipaddress import ip_address
from typing import Self

from aiohttp import web

from channel_server.wire import show_address, split_address
from emu.adversary.manual import MOST_PER_MOVE, ManualMoves, MoveRefused
from emu.errors import BadInput
from emu.web.assets import asset, script
from emu.web.board import Board
from emu.web.gate import HEADERS, Gate

SHARE = 0.05  # of the time, at most, goes on making frames during a run, however many browsers ask
REQUEST_SECONDS = 0.0003  # roughly what a request costs beside its frame
STOP_SECONDS = 2.0
_QUIET = logging.Logger("lowball.web", logging.CRITICAL)  # a bad request is the browser's problem


class Site:
    """It listens from its construction, and serves within `with`."""

    def __init__(self, listen: str, board: Board, manual_moves: ManualMoves | None) -> None:
        self._board, self._manual_moves = board, manual_moves
        self._socket = _bind(listen)
        host, port = self._socket.getsockname()[:2]
        self._gate = Gate(split_address(listen)[0], ip_address(host).is_loopback)
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.address = f"http://{show_address((shown, port))}/{self._gate.token}/"
        self._files = {
            "": ("text/html", asset("page.html").replace("<!-- waterfall -->", asset("waterfall.html"))),
            "page.css": ("text/css", asset("waterfall.css") + asset("page.css")),
            "page.js": ("text/javascript", script(asset("game.js"), asset("page.js"))),
        }
        self._loop = asyncio.SelectorEventLoop()
        self._stopped, self._turn = asyncio.Event(), asyncio.Lock()
        self._next_frame_at = 0.0
        self._thread = threading.Thread(target=self._work, name="lowball-web", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._board.abandon()
        self._loop.call_soon_threadsafe(self._stopped.set)
        self._thread.join(STOP_SECONDS)

    def _work(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        server = web.Server(self._handle, access_log=None, logger=_QUIET)
        runner = web.ServerRunner(server, shutdown_timeout=0.1)
        await runner.setup()
        await web.SockSite(runner, self._socket).start()
        await self._stopped.wait()
        await runner.cleanup()

    async def _handle(self, request: web.BaseRequest) -> web.Response:
        if objection := self._gate.objection(request):
            return _answer(403, objection)
        _, slash, name = request.path.lstrip("/").partition("/")
        if not slash:
            return web.Response(status=302, headers={**HEADERS, "Location": f"/{self._gate.token}/"})
        if request.method == "GET" and name in self._files:
            return _answer(200, self._files[name][1], self._files[name][0])
        if request.method == "GET" and name == "frame":
            return await self._frame(request)
        if request.method == "POST" and name in ("activate", "jam", "finish", "next"):
            return self._move(name, request.query.get("count", "1"))
        return _answer(404, "There is no such page.")

    async def _frame(self, request: web.BaseRequest) -> web.Response:
        try:
            number, known, offset, edition = (
                int(request.query[key]) if key in request.query else None
                for key in ("trial", "known", "offset", "edition")
            )
        except ValueError:
            return _answer(400, "A frame is asked for with whole numbers.")
        async with self._turn:
            if self._board.running:
                await asyncio.sleep(self._next_frame_at - time.monotonic())
            began = time.thread_time()
            text = json.dumps(self._board.frame(number, known, offset or 0, edition), separators=(",", ":"))
            self._next_frame_at = time.monotonic() + (time.thread_time() - began + REQUEST_SECONDS) / SHARE
        return _answer(200, text, "application/json")

    def _move(self, name: str, count: str) -> web.Response:
        if self._manual_moves is None:
            return _answer(409, "This run has an adversary of its own; --adversary manual lets you play.")
        if not (count.isascii() and count.isdigit() and len(count) < 10 and 1 <= int(count) <= MOST_PER_MOVE):
            return _answer(400, f"Give a whole number from 1 to {MOST_PER_MOVE:,}.")
        try:
            if name in ("activate", "jam"):
                (self._manual_moves.activate if name == "activate" else self._manual_moves.jam)(int(count))
            else:
                (self._manual_moves.finish if name == "finish" else self._manual_moves.next)()
        except MoveRefused as refusal:
            return _answer(409, str(refusal))
        return _answer(200, "")


def _answer(status: int, text: str, content_type: str = "text/plain") -> web.Response:
    return web.Response(status=status, text=text, content_type=content_type, headers=HEADERS)


def _bind(listen: str) -> socket.socket:
    try:
        found = socket.getaddrinfo(*split_address(listen), type=socket.SOCK_STREAM)
    except (ValueError, OSError) as error:
        raise BadInput(f"--web-listen: cannot listen on {listen}: {error}") from None
    family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        advice = "; choose another port, or 0 for a free one" if error.errno == errno.EADDRINUSE else ""
        cause = os.strerror(error.errno or 0)
        raise BadInput(f"--web-listen: cannot listen on {listen}: {cause}{advice}") from None
