"""Read what `--explain` names, and tell its story in each trial."""

import re
from collections.abc import Callable
from functools import partial

from channel_server.rules import MAX_SLOTS
from emu.cli.explain.node_story import NodeStory
from emu.cli.explain.packet_story import PacketStory
from emu.cli.explain.sends import SendWords
from emu.errors import BadInput
from emu.results.events import Event
from emu.results.trial import Trial
from emu.results.words.formatting import short_name
from emu.runner.watcher import Watcher
from emu.scenario.parsing import whole
from emu.scenario.settings import Setup
from nodes.stepping.packet import Diary

NewStory = Callable[[], PacketStory | NodeStory]


class Explainer(Watcher):
    """It tells the story when its trial ends, or as much as there is when the run fails or is interrupted."""

    detailed = True

    def __init__(self, setup: Setup, subject: str, tell: Callable[[str], None]) -> None:
        self._new_story, self._tell = _stories_of(subject, setup), tell
        self._trial, self._story = 0, self._new_story()

    def diary(self, trial: int, packet: int | None, node: int) -> Diary | None:
        return self._story.diary(packet, node)

    def event(self, event: Event) -> None:
        if isinstance(event, Trial):
            self._tell("\n".join(self._story.lines(event.trial, event)))
            self._trial, self._story = event.trial + 1, self._new_story()
        else:
            self._story.take(event)

    def close(self) -> None:
        if self._story.begun:
            self._tell("\n".join(self._story.lines(self._trial, None)))


def _stories_of(subject: str, setup: Setup) -> NewStory:
    scenario = setup.scenario
    named = re.fullmatch(r"\s*(node|station|packet)\s*[:=_-]?(.*)", subject, re.IGNORECASE)
    of_node = named and named[1].lower() != "packet"
    try:
        number = whole(named[2] if named else subject, 0, MAX_SLOTS)
    except ValueError as error:
        raise BadInput(f"--explain: name a packet, as in 3, or a node, as in node3: {error}") from None
    if of_node and number >= scenario.nodes:
        raise BadInput(
            f"--explain: there is no node {number}; they are numbered from 0 to {scenario.nodes - 1}"
        )
    if not of_node or scenario.until == "first":  # in a wakeup each node has the packet with its number
        return partial(PacketStory, scenario, SendWords(setup), number)
    labels = [group.label for group in setup.groups for _ in range(group.nodes)]
    return partial(NodeStory, scenario, SendWords(setup), number, short_name(labels[number]))
