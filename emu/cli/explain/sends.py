"""Say what came of a send. On the radio that includes why a frame failed, and who overlapped it."""

from collections.abc import Sequence

from channel_server.radio.frames import EVERYONE, MOST_NAMED, Frame
from emu.cli.explain.wording import NAMED_PACKETS
from emu.files.names import inert
from emu.results.events import Collided, Succeeded
from emu.results.words.formatting import counted
from emu.scenario.radio.rows import ACCESS_POINT
from emu.scenario.settings import Setup


class SendWords:
    def __init__(self, setup: Setup) -> None:
        self._scenario = scenario = setup.scenario
        self._names = [row.name for row in scenario.radios] if scenario.radios else setup.names

    def of(self, send: Collided | Succeeded, packet: int) -> str:
        """What follows "it sends"."""
        if not (frame := send.frame):
            return _plain_send(send, packet)
        size = f" ({counted(frame.size, 'byte')})" * bool(frame.size)
        channel = f" on channel {frame.channel}" * (self._scenario.channels > 1)
        if frame.to == EVERYONE:
            return f"{size} to all{channel}, and reaches {self._radios(frame.reached, True) or 'nobody'}"
        return f"{size} to {self.radio(frame.to)}{channel}, {self._fate(frame)}"

    def radio(self, number: int) -> str:
        name = inert(self._names[number]) if number < len(self._names) else ""
        if number < self._scenario.nodes:
            return f"node {number}" + f" ({name})" * bool(name)
        if self._scenario.topology == "row":
            return f"receiver {number - self._scenario.nodes}"
        return name if name and name != ACCESS_POINT else f"the {ACCESS_POINT}"

    def _fate(self, frame: Frame) -> str:
        whole = len(frame.by) < MOST_NAMED
        others = self._radios(frame.by, whole)
        if not frame.cause:
            return "and succeeds" + f", since it is strong enough to survive {others}" * bool(others)
        unheard = "not all of which it hears" if len(frame.by) > 1 else "which it cannot hear"
        rivals = self._radios([node for node in frame.by if node != frame.to], whole)
        causes = {
            "range": "its receiver cannot hear it",
            "jam": "the slot is jammed",
            "hidden": f"it is overlapped by {others}, {unheard}",
            "sending": "its receiver is sending too" + f", and it is overlapped by {rivals}" * bool(rivals),
            "collision": f"it collides with {others}",
            "loss": "it is lost by chance (--frame-loss)",
        }
        return f"and fails: {causes[frame.cause]}"

    def _radios(self, numbers: Sequence[int], whole: bool) -> str:
        """Unless the list is `whole`, there may be more."""
        named = [*map(self.radio, numbers[:NAMED_PACKETS])]
        if len(numbers) > NAMED_PACKETS:
            named.append(f"{'' if whole else 'at least '}{len(numbers) - NAMED_PACKETS:,} more")
        return " and ".join(filter(None, [", ".join(named[:-1]), *named[-1:]]))


def _plain_send(send: Collided | Succeeded, packet: int) -> str:
    if isinstance(send, Succeeded):
        return " alone, and succeeds"
    others = [str(sender) for sender in send.senders if sender != packet]
    if not others:
        return " alone, but the slot is jammed"
    more = f" and {len(others) - NAMED_PACKETS:,} more" if len(others) > NAMED_PACKETS else ""
    rivals = f"packet{'s' * (len(others) > 1)} {', '.join(others[:NAMED_PACKETS])}{more}"
    return f", and collides with {rivals}" + " in a jammed slot" * send.jammed
