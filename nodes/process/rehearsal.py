"""A shortcut: answer made-up questions before the real ones.

Before the forks, that reads a built-in protocol's table and lets the interpreter specialise the code, once
for all processes. The first answer of each still copies every page that it touches, which for a thousand
takes seconds. So in a paced run, whose first trial would fall behind, each also rehearses before it joins.
"""

from contextlib import suppress

from channel_server.wire import FOREVER, NOBODY, TO_SERVER, decode, encode
from nodes.loading.loader import load_protocol
from nodes.loading.program import Mistake, Program
from nodes.process.host import Host
from nodes.protocols.catalog import FEEDBACK

_SESSION = FOREVER - 1


def rehearse(protocol: Program, cost: int, trials: int) -> None:
    """A user's protocol runs only for real packets, so two of ours stand in for it."""
    itself = protocol.built_in and not protocol.is_station
    with suppress(Mistake):  # it is for a trial to report, if one gets so far
        for each in [protocol] if itself else map(load_protocol, ("aloha", "dcf")):
            _play(each, cost, trials)


def _play(protocol: Program, cost: int, trials: int) -> None:
    host = Host(protocol, _SESSION, "", "", 1, 0)
    for trial in range(FOREVER - trials, FOREVER):
        place = _SESSION, trial, 0
        if protocol.name in FEEDBACK or cost < 2:
            offer = host.receive(encode("start", *place, 1, FOREVER, cost, trial, "ternary", True), 0)
            last = decode(offer or b"", TO_SERVER)[7]
            host.receive(encode("heard", *place, 1, last, FOREVER, "collision"), 0)
        else:
            host.receive(encode("activate", *place, FOREVER, cost, [trial]), 0)
        host.receive(encode("wake", _SESSION, trial, NOBODY), 0)
