"""Gather the nodes of a run, each into a group whose protocol it runs.

A process from outside that declares no protocol suits every group. So it moves on to another group when one
that declares its protocol needs the place.
"""

import re

from channel_server import wire
from channel_server.rules import Rules
from channel_server.transport.courier import IDLE_TIMEOUT_NS, Peer
from channel_server.wire import Message

_FOLDER = re.compile(r"^/.*?(?=[^/]*\.py:)")


class Gathering:
    def __init__(self, rules: Rules) -> None:
        self.members: dict[Peer, int] = {}  # each process, with how many of its nodes take part
        self.groups: dict[Peer, int] = {}  # and the index of its group
        self.protocols = [group.protocol for group in rules.each_group]
        self.missing = rules.nodes
        self._rules = rules
        # For each group, the nodes that it lacks of those from outside, and of the controller's own.
        self._lacking = [{False: each.outside, True: each.nodes - each.outside} for each in rules.each_group]
        self._undeclared: list[dict[Peer, None]] = [
            {} for _ in self.protocols
        ]  # by group; those that can move

    def enlist(self, peer: Peer) -> Message | None:
        """Take the process in if a group needs it. Return a report for the controller if it is unfit."""
        groups = range(len(self.protocols)) if peer.group is None else [peer.group]
        groups = [each for each in groups if self._lacking[each][peer.guest]]
        suited = [each for each in groups if self._runs(peer, each)] + self._held_by_the_undeclared(peer)
        if not (groups or suited):
            return None
        objections = [self._objection(peer, group) for group in suited or groups[:1]]
        if all(objections):
            return objections[0]
        if not suited:
            wanted = " or ".join(dict.fromkeys(self.protocols[group] for group in groups))
            return "mismatch", peer.name, peer.protocol, wanted, peer.guest
        self._seat(peer, suited[objections.index(None)])
        return None

    def remove(self, peer: Peer) -> None:
        nodes, group = self.members.pop(peer), self.groups.pop(peer)
        self._undeclared[group].pop(peer, None)
        self._lacking[group][peer.guest] += nodes
        self.missing += nodes

    def _held_by_the_undeclared(self, peer: Peer) -> list[int]:
        """The groups of the protocol that it declares in which others would make room for it."""
        if peer.guest or not peer.protocol:
            return []
        return [group for group, peers in enumerate(self._undeclared) if peers and self._runs(peer, group)]

    def _seat(self, peer: Peer, group: int) -> None:
        lacking, undeclared, displaced = self._lacking[group], self._undeclared[group], []
        while peer.protocol and not peer.guest and undeclared and lacking[False] < peer.count:
            displaced.append(next(reversed(undeclared)))
            self.remove(displaced[-1])
        self.groups[peer], self.members[peer] = group, min(peer.count, lacking[peer.guest])
        self.protocols[group] = self.protocols[group] or peer.protocol
        lacking[peer.guest] -= self.members[peer]
        self.missing -= self.members[peer]
        if not (peer.protocol or peer.guest) and len(self.protocols) > 1:
            undeclared[peer] = None
        for other in reversed(displaced):
            self.enlist(other)
            if other not in self.members:
                other.timeout_ns = IDLE_TIMEOUT_NS

    def _runs(self, peer: Peer, group: int) -> bool:
        """Whether what it declares is the group's protocol, if both have one."""
        declared, wanted = peer.protocol, self.protocols[group]
        if not (declared and wanted) or declared == wanted:
            return True
        if ":" not in wanted:  # a built-in protocol has one spelling
            return False
        # For a user's file `LOWBALL_PROTOCOL` has the whole path, which may not even fit in a `join`.
        copied = peer.guest and declared.startswith(("/", '"/'))
        return copied or _words(declared) == _words(wanted)

    def _objection(self, peer: Peer, group: int) -> Message | None:
        rules = self._rules
        if wire.STATION in peer.parts:
            why = "it is a station, which needs an --until other than first" if rules.wakeup else ""
        elif rules.each_group[group].stations and self._runs(peer, group):
            why = f"{self.protocols[group]} is a station, and it does not speak the wire's part on stations"
        elif rules.needs_listen_part and wire.LISTENS not in peer.parts:
            return "unable", peer.name, rules.needs_listen_part, peer.guest
        else:
            why = ""
        return ("unfit", peer.name, why, peer.guest) if why else None


def _words(protocol: str) -> list[str]:
    """Its name without the folder, and its parameters in any order."""
    return sorted(_FOLDER.sub("", protocol).split(","))
