"""The whole server as a pure state machine: datagrams and `now` in, datagrams and one deadline out.

It decides who may say what, and serves one run at a time. A datagram that it rejects is counted by reason
and changes nothing else.
"""

from collections.abc import Callable
from hmac import compare_digest
from itertools import count
from random import Random

from channel_server import wire
from channel_server.rules import Rules
from channel_server.serving.commands import read_command
from channel_server.serving.served_run import ServedRun, WrongAnswers
from channel_server.transport.courier import IDLE_TIMEOUT_NS, Courier, Peer
from channel_server.transport.rejections import Rejections, explained
from channel_server.transport.roster import Roster
from channel_server.transport.stream import Stream
from channel_server.wire import NEVER, Address, Message, Rejected, encode, printable

MAX_CONTROLLERS = 64
MAX_COMMAND_BYTES = 1 << 25  # the largest topology, or a hundred moves that each name thousands of nodes


class Arbiter:
    def __init__(
        self,
        *,
        node_key: str = "",
        control_key: str = "",
        window: int = 64,
        rng: Random,
        first_trial: int = 1,
        private: bool = False,
        log: Callable[[str], None] = lambda line: None,
    ) -> None:
        self.run: ServedRun | None = None
        self._rejections = Rejections()
        self.rejected = self._rejections.counts  # since the current or last run opened
        self._datagrams = 0
        self._private = private  # it ends with its one controller, which may therefore pause at will
        self._node_key, self._control_key, self._log = node_key, control_key, log
        self._courier = Courier(window)
        self._roster = Roster(self._courier, rng)
        self._identifiers = count(first_trial)
        self._streams: dict[Peer, Stream] = {}
        self._queue: dict[Peer, Rules] = {}

    def receive(self, datagram: bytes, address: Address, now: int) -> None:
        self._datagrams += 1
        try:
            message = wire.decode(datagram, wire.TO_SERVER)
            kind = message[1]
            if kind in {"join", "hello", "probe", "pong"}:
                self._from_anyone(message, address, now)
            else:
                self._from_peer(self._roster.speaker(message[2], address), message, now)
        except Rejected as rejection:
            self._rejections.add(rejection, datagram, address, now)

    def poll(self, now: int) -> tuple[list[tuple[bytes, Address]], int]:
        """Return the datagrams to send, and the latest moment for the next call."""
        courier, roster = self._courier, self._roster
        if now >= roster.deadline:
            roster.poll(now)
        for peer in courier.poll(now):
            self._forget(peer, self._rejections.explain_timeout(peer, now), now)
        deadlines = [self.run.poll(now) if self.run else NEVER, courier.deadline, roster.deadline]
        outbox, courier.outbox = courier.outbox, []
        for peer, stream in self._streams.items():
            if now >= stream.deadline:
                outbox += [(datagram, peer.address) for datagram in stream.poll(now)]
            deadlines.append(stream.deadline)
        self._datagrams += len(outbox)
        return outbox, min(deadlines)

    def _from_anyone(self, message: Message, address: Address, now: int) -> None:
        _, kind, session, *fields = message
        if kind == "probe":
            self._courier.outbox.append((encode("welcome", session), address))
        elif kind == "hello":
            if not _same(fields[0], self._control_key):
                self._refuse(session, address, "the control key is wrong (LOWBALL_CONTROL_KEY)")
            if len(self._streams) >= MAX_CONTROLLERS and session not in self._roster.peers:
                raise Rejected("full")
            self._roster.knock(Peer(session, address, wire.show_address(address)), now)
        elif kind == "join":
            key, name, nodes, protocol = fields
            keys = self.run.rules.guest_keys if self.run else []
            group = next((index for index, each in enumerate(keys) if _same(key, each)), None)
            if not (group is not None or _same(key, self._node_key)):
                self._refuse(session, address, "the node key is wrong (LOWBALL_NODE_KEY)")
            if not 1 <= nodes <= wire.MAX_COUNT:
                raise Rejected("out-of-range")
            name, parts = wire.split_name(name)
            name = printable(name) or wire.show_address(address)
            self._roster.knock(Peer(session, address, name, nodes, printable(protocol), group, parts), now)
        else:
            new = session not in self._roster.peers
            peer = self._roster.pong(session, fields[0], address, now)
            if new:
                self._admit(peer)
            if self.run:
                self.run.enlist(peer)

    def _refuse(self, session: int, address: Address, why: str) -> None:
        self._courier.outbox.append((encode("refuse", session, why), address))
        raise Rejected("wrong-key")

    def _admit(self, peer: Peer) -> None:
        if not peer.count:
            self._streams[peer] = Stream(peer.session, IDLE_TIMEOUT_NS, MAX_COMMAND_BYTES)
        elif not peer.guest:
            nodes = "" if peer.count == 1 else f" with {peer.count} nodes"
            self._log(f"{peer.name} joins{nodes} from {wire.show_address(peer.address)}")

    def _from_peer(self, peer: Peer, message: Message, now: int) -> None:
        kind = message[1]
        if kind == "leave":
            self._forget(peer, printable(message[3], wire.MAX_DATAGRAM) or "left", now)
        elif kind == "data":
            if peer not in self._streams:
                raise Rejected("not-allowed")
            commands = self._streams[peer].receive(message[3], message[4], message[5], now)
            try:
                for command in commands:
                    self._obey(peer, command, now)
            except Rejected:
                # The stream has moved on, so ignoring the command would leave its sender waiting for good.
                self._courier.outbox.append((encode("refuse", peer.session, "bad command"), peer.address))
                self._forget(peer, "sent a bad command", now)
                raise
        elif self.run is None:
            self._courier.repeated(peer, "stale-trial")
        else:
            try:
                self.run.receive(peer, message, now)
            except WrongAnswers as wrong:
                self._forget(peer, f"sent a bundle of answers that was rejected as {explained(wrong)}", now)
                raise

    def _obey(self, controller: Peer, command: Message, now: int) -> None:
        kind, *fields = read_command(command)
        run = self.run if self.run and self.run.controller is controller else None
        if kind == "close":
            self._release(controller, now)
        elif kind == "open":
            rules = fields[0]
            if run or controller in self._queue:
                raise Rejected("bad-command")
            controller.timeout_ns = NEVER if self._private else rules.timeout_ns
            self._streams[controller].timeout_ns = rules.timeout_ns
            self._queue[controller] = rules
            if self.run:
                self._streams[controller].send("queued")
            self._open_next(now)
        elif run is None:
            raise Rejected("bad-command")
        elif kind == "play":
            run.play(*fields)
        elif kind == "moves":
            run.move(*fields)
        elif kind == "arrive":
            run.arrive(fields[0], now)
        elif kind == "stop":
            run.stop(now)
        elif kind == "more":
            run.more(*fields)
        else:
            for peer in [peer for peer in run.gathering.members if peer.guest and peer.name == fields[0]]:
                self._forget(peer, "exited", now)

    def _open_next(self, now: int) -> None:
        if self.run or not self._queue:
            return
        controller = next(iter(self._queue))
        rules, stream = self._queue.pop(controller), self._streams[controller]
        self.rejected.clear()
        self._datagrams = self._courier.retransmits = 0
        self.run = ServedRun(controller, stream, rules, self._courier, self._identifiers, self._traffic)
        self._log(f"a run opens for {rules.nodes} nodes at C = {rules.cost}")
        stream.send("opened")
        self._roster.watch(rules.timeout_ns, now)
        # A roll call: a node that died a moment ago is still on the roster, and must not be picked.
        for peer in self._roster.peers.values():
            if peer.count:
                self._roster.ping(peer, now)

    def _release(self, controller: Peer, now: int) -> None:
        self._queue.pop(controller, None)
        if self.run and self.run.controller is controller:
            self.run.close()
            self.run = None
            for guest in [peer for peer in self._roster.peers.values() if peer.guest]:
                self._roster.forget(guest)
            self._roster.watch(None, now)
            reasons = ", ".join(f"{n} {reason}" for reason, n in sorted(self.rejected.items()))
            self._log("the run is over" + (f"; rejected datagrams: {reasons}" if reasons else ""))
            self._open_next(now)

    def _forget(self, peer: Peer, why: str, now: int) -> None:
        self._roster.forget(peer)
        if peer in self._streams:
            self._release(peer, now)
            del self._streams[peer]
            return
        if not peer.guest:
            self._log(f"{peer.name} is gone: {why}")
        if self.run:
            self.run.lose(peer, why, now)

    def _traffic(self) -> dict[str, object]:
        return {
            "datagrams": self._datagrams,
            "retransmits": self._courier.retransmits + sum(s.retransmits for s in self._streams.values()),
            "rejected": self.rejected.total(),
            "rejected_by_reason": dict(self.rejected),
        }


def _same(offered: str, key: str) -> bool:
    return compare_digest(offered.encode(), key.encode())
