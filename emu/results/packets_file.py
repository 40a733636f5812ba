"""`packets.csv`: a row for each packet, written as it leaves."""

from emu.errors import RunBroke
from emu.files.journal import Journal
from emu.results.events import Backlog, Packet

PACKETS = "packets.csv"
HEADER = b"trial,packet,arrived,started,left,fate,delay,sends,listens\n"
# For a whole run. Any other row takes work to produce, but one move can queue 10^15 packets.
MAX_BACKLOG_ROWS = 10**7


class PacketsWriter:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._backlog: list[Backlog] = []  # of this trial; none is written until all are known to fit
        self._backlog_rows = 0
        journal.append(HEADER)
        journal.commit()

    def write(self, event: Packet | Backlog) -> None:
        if isinstance(event, Backlog):
            self._backlog.append(event)
            return
        left = "" if event.fate == "unfinished" else event.left
        delay = event.left - event.arrived + 1 if event.fate == "delivered" else ""
        row = f"{event.trial},{event.packet},{event.arrived},{event.started},{left},{event.fate},{delay}"
        self._journal.append(f"{row},{event.sends},{event.listens}\n".encode())

    def end_trial(self) -> None:
        self._backlog_rows += sum(event.count for event in self._backlog)
        if self._backlog_rows > MAX_BACKLOG_ROWS:
            raise RunBroke(
                f"{self._backlog_rows:,} packets of this run never got a node, which are too many rows for "
                f"{PACKETS} (the limit is {MAX_BACKLOG_ROWS:,}); leave out --out, activate fewer, or use "
                "an endless queue, as the adversary saturate does"
            )
        for event in self._backlog:
            for packet in range(event.packet, event.packet + event.count):
                self._journal.append(b"%d,%d,%d,,,waiting,,0,0\n" % (event.trial, packet, event.arrived))
        self._backlog.clear()
        self._journal.commit()
