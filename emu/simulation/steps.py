"""The packets and stations of a simulated trial, each filed under its next step.

A user's protocol is resumed only when its action has ended.
"""

from channel_server.wire import FOREVER
from emu.simulation.listeners import Listeners
from nodes.stepping.calendar import Calendar
from nodes.stepping.packet import Packet

_TOLD_OF_THE_END, _INSTANT = ("countdown", "listen", "chunk"), ("leave", "await", "drop")


class Steps:
    """Those of one clock. A slot here is always one of theirs, and only in a room is it also the run's."""

    def __init__(self, instant: list[Packet]) -> None:
        """`instant` takes those that leave, await or drop in the open slot. All clocks share it."""
        self.ready: list[Packet] = []  # to be advanced as the next slot opens
        self._instant = instant
        self.stuck: set[int] = set()  # the packets that send in every slot from now on
        self.listeners = Listeners()
        # A resume may lead to nothing. The others are pauses, and steps that begin in a later slot.
        self.sends, self.resumes, self.others = Calendar(), Calendar(), Calendar()

    def opens(self, slot: int) -> bool:
        """Whether any packet has a step as that slot opens."""
        return bool(self.ready) or self.resumes.first == slot or self.others.first == slot

    def open(self, slot: int, too_late: bool) -> None:
        """Move on each packet that has a step in that slot. Raises a protocol's `Mistake`."""
        ready, self.ready = self.ready, []
        if self.resumes.first == slot:
            ready += self.resumes.take_first()
        for packet in self.others.take_first() if self.others.first == slot else ():
            if packet.step == "pause":
                ready.append(packet)
            elif packet.step in _INSTANT:
                self._instant.append(packet)
            elif packet.step == "send":
                self.stuck.add(packet.number)
                self.sends.add(packet, slot)
            elif packet.step != "fail":
                self.listeners.add(packet)
            elif not too_late:
                raise packet.mistake
        self.advance(ready, slot)

    def any_ahead(self) -> bool:
        """Whether any packet is known to have a step ahead."""
        return bool(self.sends.packets or self.others.packets) or self.listeners.first < FOREVER

    def resume_early(self) -> None:
        """Resume packets, in the order of their slots, until one has a step ahead or none is left."""
        while self.resumes.first < FOREVER and not self.any_ahead():
            self.advance(self.resumes.take_first(), 0)

    def advance(self, packets: list[Packet], slot: int) -> None:
        """Move them on as that slot opens, and file each under its next step."""
        for packet in packets:
            packet.advance()
            step, begins = packet.step, packet.born + packet.age
            if step == "send" and not packet.stuck:
                self.sends.add(packet, begins)
            elif begins == slot and step in _TOLD_OF_THE_END:
                self.listeners.add(packet)
            elif step == "resume":
                self.resumes.add(packet, begins)
            elif step != "rest":
                self.others.add(packet, begins)
