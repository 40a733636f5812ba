"""A shortcut for paced runs: answer made-up questions before joining, so that the first trial keeps time.

The first answer of a forked process copies every page that it touches and, for a built-in protocol, reads its
table. With a thousand processes on two cores that takes seconds, in which a paced trial would fall behind.
"""

from channel_server.wire import FOREVER, NOBODY, encode
from nodes.loading.loader import load_protocol
from nodes.loading.program import Program
from nodes.process.host import Host
from nodes.protocols.catalog import FEEDBACK


def rehearse(protocol: Program, cost: int | None, trials: int) -> None:
    """`cost` is the run's C, or None if the run is unpaced and needs no rehearsal."""
    if cost is None:
        return
    if protocol.is_station or not protocol.built_in:  # a user's protocol runs only for real packets
        protocol = load_protocol("aloha")
    host = Host(protocol, FOREVER - 1, "", "", 1, 0)
    for trial in range(FOREVER - trials, FOREVER):
        place = FOREVER - 1, trial, 0
        if protocol.name in FEEDBACK or cost < 2:
            host.receive(encode("start", *place, 1, FOREVER, cost, trial, "ternary", True), 0)
        else:
            host.receive(encode("activate", *place, FOREVER, cost, [trial]), 0)
        host.receive(encode("wake", FOREVER - 1, trial, NOBODY), 0)
