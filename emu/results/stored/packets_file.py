"""`packets.csv`: a row for each packet, written as it leaves."""

from channel_server.radio.frames import EVERYONE
from channel_server.radio.topology import lay_out
from emu.errors import RunBroke
from emu.files.journal import Journal
from emu.results.events import Backlog, Left, Overflow
from emu.scenario.settings import Scenario

PACKETS = "packets.csv"
HEADER = b"trial,packet,arrived,started,left,fate,delay,sends,listens,node,sojourn,to,bytes\n"
# For a whole run. Any other row takes work to produce, but one move can queue 10^15 packets.
MAX_BACKLOG_ROWS = 10**7


class PacketsWriter:
    def __init__(self, journal: Journal, scenario: Scenario) -> None:
        self._journal, radio = journal, scenario.radio
        # By node: the size of its link's frames, and its usual receiver if that is a node.
        self._sizes = [link.size or "" for link in radio.link_by_node()]
        self._receivers: list[int | str] = [""] * scenario.nodes
        if radio.topology.kind in ("chain", "graph"):
            usual = lay_out(radio.topology, scenario.nodes, 0, 0).to
            self._receivers = [to if to < scenario.nodes else "" for to in usual]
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
            row += f",{event.sends},{event.listens},{event.node},{event.sojourn or ''},{self._load(event)}\n"
            self._journal.append(row.encode())

    def end_trial(self) -> None:
        self._allow(sum(event.count for event in self._backlog))
        for event in self._backlog:
            self._write_unstarted(event, "waiting")
        self._backlog.clear()
        self._journal.commit()

    def _load(self, event: Left | Backlog | Overflow) -> str:
        """Its last two cells. A packet in the shared queue has no node, and so no link yet."""
        to, size = ("", "") if event.node is None else (self._receivers[event.node], self._sizes[event.node])
        if event.to is not None:
            to = "all" if event.to == EVERYONE else event.to
        return f"{to},{event.bytes or size}"

    def _allow(self, rows: int) -> None:
        self._bulk_rows += rows
        if self._bulk_rows > MAX_BACKLOG_ROWS:
            raise RunBroke(
                f"{self._bulk_rows:,} packets of this run never got a node, which are too many rows for "
                f"{PACKETS} (the limit is {MAX_BACKLOG_ROWS:,}); leave out --out, activate fewer, or use "
                "an endless queue, as the adversary saturate does"
            )

    def _write_unstarted(self, event: Backlog | Overflow, fate: str) -> None:
        rest = (
            f"{event.arrived},,,{fate},,0,0,{'' if event.node is None else event.node},,{self._load(event)}\n"
        )
        for packet in range(event.packet, event.packet + event.count * event.step, event.step):
            self._journal.append(f"{event.trial},{packet},{rest}".encode())
