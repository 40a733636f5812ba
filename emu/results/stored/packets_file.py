"""`packets.csv`: a row for each packet, written as it leaves."""

from emu.errors import RunBroke
from emu.files.journal import Journal
from emu.results.events import Backlog, Left, Overflow

PACKETS = "packets.csv"
HEADER = b"trial,packet,arrived,started,left,fate,delay,sends,listens,node,sojourn\n"
# For a whole run. Any other row takes work to produce, but one move can queue 10^15 packets.
MAX_BACKLOG_ROWS = 10**7


class PacketsWriter:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._backlog: list[Backlog] = []  # of this trial; none is written until all are known to fit
        self._bulk_rows = 0
        journal.append(HEADER)
        journal.commit()

    def write(self, event: Left | Backlog | Overflow) -> None:
        if isinstance(event, Backlog):
            self._backlog.append(event)
        elif isinstance(event, Overflow):
            self._allow(event.count - 1)
            self._write_unstarted(event, "overflowed")
        else:
            left = "" if event.fate == "unfinished" else event.left
            delay = event.left - event.arrived + 1 if event.fate == "delivered" else ""
            row = f"{event.trial},{event.packet},{event.arrived},{event.started},{left},{event.fate},{delay}"
            self._journal.append(
                f"{row},{event.sends},{event.listens},{event.node},{event.sojourn or ''}\n".encode()
            )

    def end_trial(self) -> None:
        self._allow(sum(event.count for event in self._backlog))
        for event in self._backlog:
            self._write_unstarted(event, "waiting")
        self._backlog.clear()
        self._journal.commit()

    def _allow(self, rows: int) -> None:
        self._bulk_rows += rows
        if self._bulk_rows > MAX_BACKLOG_ROWS:
            raise RunBroke(
                f"{self._bulk_rows:,} packets of this run never got a node, which are too many rows for "
                f"{PACKETS} (the limit is {MAX_BACKLOG_ROWS:,}); leave out --out, activate fewer, or use "
                "an endless queue, as the adversary saturate does"
            )

    def _write_unstarted(self, event: Backlog | Overflow, fate: str) -> None:
        rest = f"{event.arrived},,,{fate},,0,0,{'' if event.node is None else event.node},\n"
        for packet in range(event.packet, event.packet + event.count * event.step, event.step):
            self._journal.append(f"{event.trial},{packet},{rest}".encode())
