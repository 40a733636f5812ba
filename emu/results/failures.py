"""The frames of one trial that failed: how many for each cause, in how many slots, and at what cost."""

from collections import OrderedDict

from channel_server.radio.frames import CAUSES, Frame
from channel_server.radio.settings import RadioRules


class Failures:
    def __init__(self, radio: RadioRules) -> None:
        self.by_cause = dict.fromkeys(CAUSES, 0)
        self.slots = 0  # in which a frame began that failed
        self.cost = 0  # the longest C of each such slot
        self._links = radio.links
        self._recent: OrderedDict[int, int] = OrderedDict()  # that C by time, while it can still grow

    def add_slot(self, senders: int, jammed: bool, hold: int) -> None:
        self.by_cause["jam" if jammed else "collision"] += senders
        self.slots += 1
        self.cost += hold

    def add(self, frame: Frame) -> None:
        """The frames of one slot leave the air at different times if they differ in length."""
        self.by_cause[frame.cause] += 1
        recent, hold = self._recent, frame.length - 1
        if (before := recent.get(frame.time)) is None:
            self.slots += 1
            if not self.slots % 64:
                self._forget(frame.time + frame.air)
        if before is None or hold > before:
            self.cost += hold - (before or 0)
            recent[frame.time] = hold

    def _forget(self, now: int) -> None:
        longest = 1 + max(max(link.success, link.collision) for link in self._links)
        while self._recent and next(iter(self._recent)) < now - longest:
            self._recent.popitem(last=False)
