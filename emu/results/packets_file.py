"""`packets.csv`: a row for each packet, written as it leaves."""

from emu.errors import RunBroke
from emu.files.journal import Journal
from emu.results.events import Backlog, Packet

PACKETS = "packets.csv"
HEADER = b"trial,packet,arrived,started,left,fate,delay,sends,listens\n"
MAX_BACKLOG_ROWS = 10**7


def write_rows(file: Journal, event: Packet | Backlog) -> None:
    if isinstance(event, Packet):
        left = "" if event.fate == "unfinished" else event.left
        delay = event.left - event.arrived + 1 if event.fate == "delivered" else ""
        row = f"{event.trial},{event.packet},{event.arrived},{event.started},{left},{event.fate},{delay}"
        file.append(f"{row},{event.sends},{event.listens}\n".encode())
        return
    if event.count > MAX_BACKLOG_ROWS:
        raise RunBroke(
            f"{event.count:,} packets never got a node, which are too many rows for {PACKETS}; "
            "activate fewer, or an endless queue with Move(math.inf)"
        )
    for packet in range(event.packet, event.packet + event.count):
        file.append(b"%d,%d,%d,,,waiting,,0,0\n" % (event.trial, packet, event.arrived))
