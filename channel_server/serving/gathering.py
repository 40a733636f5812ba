"""Gather the nodes of a run, each into a group whose protocol it runs."""

from channel_server import wire
from channel_server.rules import Rules
from channel_server.transport.courier import Peer
from channel_server.wire import Message


class Gathering:
    def __init__(self, rules: Rules) -> None:
        self.members: dict[Peer, int] = {}  # each process, with how many of its nodes take part
        self.groups: dict[Peer, int] = {}  # and the index of its group
        self.protocols = [group.protocol for group in rules.each_group]
        self.missing = rules.nodes
        self._rules = rules
        # For each group, the nodes that it lacks of those from outside, and of the controller's own.
        self._lacking = [{False: each.outside, True: each.nodes - each.outside} for each in rules.each_group]

    def enlist(self, peer: Peer) -> Message | None:
        """Take the process in if a group needs it. Return a report for the controller if it is unfit."""
        groups = range(len(self.protocols)) if peer.group is None else [peer.group]
        groups = [group for group in groups if self._lacking[group][peer.guest]]
        if not groups:
            return None
        suited = [each for each in groups if self.protocols[each] in ("", peer.protocol) or not peer.protocol]
        objections = [self._objection(peer, group) for group in suited or groups[:1]]
        if all(objections):
            return objections[0]
        if not suited:
            wanted = " or ".join(dict.fromkeys(self.protocols[group] for group in groups))
            return "mismatch", peer.name, peer.protocol, wanted, peer.guest
        group = self.groups[peer] = suited[objections.index(None)]
        self.protocols[group] = self.protocols[group] or peer.protocol
        self.members[peer] = min(peer.count, self._lacking[group][peer.guest])
        self._lacking[group][peer.guest] -= self.members[peer]
        self.missing -= self.members[peer]
        return None

    def remove(self, peer: Peer) -> None:
        nodes = self.members.pop(peer)
        self._lacking[self.groups.pop(peer)][peer.guest] += nodes
        self.missing += nodes

    def _objection(self, peer: Peer, group: int) -> Message | None:
        rules = self._rules
        if wire.STATION in peer.parts:
            why = "it is a station, which needs an --until other than first" if rules.wakeup else ""
        elif rules.each_group[group].stations and peer.protocol in ("", self.protocols[group]):
            why = f"{self.protocols[group]} is a station, and it does not speak the wire's part on stations"
        elif rules.needs_listen_part and wire.LISTENS not in peer.parts:
            return "unable", peer.name, rules.needs_listen_part, peer.guest
        else:
            why = ""
        return ("unfit", peer.name, why, peer.guest) if why else None
