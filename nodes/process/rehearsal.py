"""Answer a few made-up questions before joining, so that the first trial is as quick as the later ones.

The first answer of a forked process copies every page that it touches and, for a built-in protocol, reads its
table. With a thousand processes on two cores that takes seconds, in which a paced trial would fall behind.
"""

from channel_server.wire import FOREVER, NOBODY, encode
from nodes.loading.loader import load_protocol
from nodes.loading.program import Program
from nodes.process.host import Host
from nodes.protocols.catalog import FEEDBACK


def rehearse(protocol: Program, cost: int, trials: int) -> None:
    """A user's protocol runs only for real packets, so one of ours stands in for it."""
    if not protocol.built_in:
        protocol = load_protocol("aloha")
    host = Host(protocol, FOREVER - 1, "", "", 1, 0)
    for trial in range(FOREVER - trials, FOREVER):
        place = FOREVER - 1, trial, 0
        if protocol.name in FEEDBACK or cost < 2:
            host.receive(encode("start", *place, 1, FOREVER, cost, trial, "ternary", True), 0)
        else:
            host.receive(encode("activate", *place, FOREVER, cost, [trial]), 0)
        host.receive(encode("wake", FOREVER - 1, trial, NOBODY), 0)
