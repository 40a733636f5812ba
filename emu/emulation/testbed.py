"""The server and the nodes of one run, seen as a single source of messages."""

import asyncio
import re
import secrets
import shlex
from collections import deque
from contextlib import suppress
from itertools import count
from typing import Any

from channel_server import server, wire
from channel_server.capture.pcap import CannotCapture, PcapFile
from channel_server.wire import Message
from emu.emulation.binding import bind
from emu.emulation.capacity import descriptor_limit
from emu.emulation.live_traffic import LiveTraffic
from emu.emulation.processes import SERVER, Processes, node_environment
from emu.emulation.rules import rules_of
from emu.emulation.server_link import START_SECONDS, ServerLink
from emu.errors import BadInput, Failure, RunBroke
from emu.results.events import Emit, KeptState, Lost, Notice, Output
from emu.results.packet_names import PacketNames
from emu.results.result import Network
from emu.results.words.formatting import counted
from emu.scenario.groups import LoadedGroup, only_a_name
from emu.scenario.packing.child_process import python_command
from emu.scenario.packing.parcel import Parcel, pack
from emu.scenario.settings import Setup
from nodes.process.client import UNUSABLE_STATUS, UNUSABLE_TAG
from nodes.process.prints import SEED_MARK

RECENT_TRIALS = 200  # more than the server can have under way
EXIT_SECONDS = 1.0  # from a node's goodbye to its exit status
RETIRING_AT_ONCE = 8  # nodes; each copies the shared memory that it looks at
RETIRING_SECONDS = 10.0  # for them all
_MARKED_SEED = re.compile(f"{SEED_MARK}([0-9]{{1,20}}){SEED_MARK}")


class Testbed:
    def __init__(self, setup: Setup, emit: Emit, live: LiveTraffic | None = None) -> None:
        scenario = setup.scenario
        self.names = PacketNames(setup, RECENT_TRIALS)
        self._lost_any = False
        self._own_code: dict[str, str] = {}  # the label of the user's protocol that each forked node runs
        self._setup, self._scenario, self._emit = setup, scenario, emit
        self._inbox: asyncio.Queue[Message] = asyncio.Queue()
        self._deferred: deque[Message] = deque()
        self._rules = rules_of(setup, secrets.token_hex(16), live is not None)
        self._live = live
        self._parcels: list[Parcel | None] = []  # by group
        self._processes: Processes | None = None
        self._link: ServerLink | None = None
        self._address = self._scenario.server or ""
        self._ready = False
        self._no_wait_before = 0.0  # on the loop's clock; see `_await_exit`

    async def start(self) -> tuple[str, int]:
        """Wait for all nodes. Return the protocol that they declare, and how many processes they are."""
        self._connect()
        scenario, joined, other = self._scenario, 0, ""
        foreign = any(group.node_command for group in self._setup.groups)
        ours = scenario.spawn == scenario.nodes and not foreign
        patience = max(scenario.timeout_ns / 1e9, START_SECONDS if ours else 0)
        if foreign:
            other = "; `lowball conform --node-command ...` tells which step a node program gets wrong"
        failure: type[Failure] = RunBroke
        deadline = None  # none while the server is busy with another run
        while True:
            try:
                async with asyncio.timeout_at(deadline):
                    kind, *fields = await self.message()
            except TimeoutError:
                raise failure(
                    f"only {joined} of the {scenario.nodes} nodes joined, "
                    f"and no more came for {patience:g} s{other}"
                ) from None
            if kind == "ready":
                self._ready = True
                return fields[0], fields[1]
            if kind == "queued":
                self._emit(Notice("The server is busy with another run; waiting for its turn."))
            elif kind in ("unable", "unfit"):
                name, why, spawned = fields
                problem = (
                    f"{name} cannot take part in a run with {why}: it does not say that it speaks the "
                    "wire's optional part on listening (docs/wire.md)"
                    if kind == "unable"
                    else f"{name} cannot take part in this run: {why} (docs/wire.md)"
                )
                if spawned:
                    raise BadInput(problem)
                other, failure = f"; {problem}", BadInput
                self._emit(Notice(f"{problem}, so it is left out."))
            elif kind == "mismatch":
                name, declared, wanted, spawned = fields
                problem = f"{name} runs the protocol {declared}, but this run is of {wanted}"
                if spawned:
                    raise BadInput(f"{problem}; give both the same --protocol")
                other = f"; {problem}"
                self._emit(Notice(f"{problem}, so it is left out."))
            else:
                deadline = asyncio.get_running_loop().time() + patience
                if kind == "opened":
                    self._spawn()
                else:
                    joined = fields[0]

    def send(self, *command: object) -> None:
        assert self._link
        self._link.send(*command)

    def fail(self, error: Exception) -> None:
        """Have `message` raise that."""
        self._inbox.put_nowait(("raise", error))

    async def message(self) -> Message:
        """The next message about the run itself. What happens to its processes is dealt with here."""
        while True:
            event = self._deferred.popleft() if self._deferred else await self._inbox.get()
            kind = event[0]
            if kind == "output":
                self._relay(*event[1:])
            elif kind == "broken":
                raise RunBroke(event[1])
            elif kind == "raise":
                raise event[1]
            elif kind == "refused":
                _, why, welcomed = event
                older = "; is it an older version?" if welcomed else ""
                raise BadInput(f"the server at {self._address} refused this run: {why}{older}")
            elif kind == "exit":
                if event[1] == SERVER or not self._ready:
                    raise RunBroke(self._exit_report(event[1], ""))
                self.send("exited", event[1])  # after whatever trial has just ended
            elif kind == "lost":
                await self._lose(*event[1:])
            else:
                return event

    async def report_kept_state(self) -> None:
        """After the last trial, emit what a user's protocol has changed in each node. That ends the nodes."""
        if not (self._own_code and self._processes and self._link):
            return
        link, self._link = self._link, None
        await link.close()  # first, or the server would miss the nodes
        waiting = list(self._own_code)
        retiring: set[str] = set()
        with suppress(TimeoutError):
            async with asyncio.timeout(RETIRING_SECONDS):
                while waiting or retiring:
                    if waiting and len(retiring) < RETIRING_AT_ONCE:
                        if self._processes.running(name := waiting.pop()):
                            retiring.add(name)
                            self._processes.retire(name)
                        continue
                    kind, *fields = await self._inbox.get()
                    if kind == "changed":
                        self._emit(KeptState(self._own_code[fields[0]], fields[1]))
                    elif kind == "output":
                        self._relay(*fields)
                    elif kind == "exit":
                        retiring.discard(fields[0])
                    elif kind == "broken":
                        return

    async def close(self) -> None:
        try:
            if self._link:
                await self._link.close()
        finally:
            if self._processes:
                self._processes.close()
        while not self._inbox.empty():
            if (event := self._inbox.get_nowait())[0] == "output":
                self._relay(*event[1:])

    def _connect(self) -> None:
        scenario, post = self._scenario, self._inbox.put_nowait
        self._parcels = [
            pack(group.protocol) if group.protocol and spawned and not group.node_command else None
            for group, spawned in zip(self._setup.groups, scenario.spawned, strict=True)
        ]
        try:
            node_key, control_key = server.keys_from_environment()
            if not scenario.server:
                control_key = secrets.token_hex(16)
                if scenario.spawn == scenario.nodes:
                    node_key = secrets.token_hex(16)
                self._start_server(node_key, control_key)
            elif scenario.spawn:
                self._processes = Processes(descriptor_limit(scenario), post, None)
        except (server.CannotServe, CannotCapture) as error:
            raise BadInput(str(error)) from None
        if self._parcels[0] and self._processes:
            self._processes.load(self._parcels[0])  # while the server starts
        self._link = ServerLink(
            self._address, control_key, scenario.timeout_ns, not scenario.server, self._post
        )
        if self._rules.live:
            self._link.delay_acknowledgements()
        self.send("open", *self._rules)

    def _post(self, message: Message) -> None:
        if self._live:
            self._live.take(message)
        self._inbox.put_nowait(message)

    def _start_server(self, node_key: str, control_key: str) -> None:
        # Bound here and handed down, so that the port is known at once and no other run can take it.
        with bind(self._scenario.listen or "127.0.0.1:0", node_key, control_key) as sock:
            capture = [self._setup.pcap] if self._setup.pcap else []
            for path in capture:
                PcapFile(path).close()  # so that a bad path is bad input, and not a server that died
            host, port = sock.getsockname()[:2]
            self._address = wire.show_address(({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port))
            self._processes = Processes(descriptor_limit(self._scenario), self._inbox.put_nowait, sock)
            keys = {"LOWBALL_NODE_KEY": node_key, "LOWBALL_CONTROL_KEY": control_key}
            command = python_command("channel_server", str(sock.fileno()), *capture)
            self._processes.execute(SERVER, command, keys, sock.fileno())

    def _spawn(self) -> None:
        scenario, names = self._scenario, (f"node-{index}" for index in count())
        for index, (group, spawned) in enumerate(zip(self._setup.groups, scenario.spawned, strict=True)):
            spec = group.protocol.portable if group.protocol else group.label or scenario.protocol
            if self._processes and index and (parcel := self._parcels[index]):
                self._processes.load(parcel)
            for first in range(0, spawned, scenario.nodes_per_process):
                nodes = min(scenario.nodes_per_process, spawned - first)
                self._start_node(next(names), group, self._rules.guest_keys[index], nodes, spec)
            if outside := group.nodes - spawned:
                self._emit(
                    Notice(f"Waiting for {counted(outside, 'node')} to join: {self._how_to_join(spec)}")
                )

    def _how_to_join(self, spec: str) -> str:
        if only_a_name(spec):  # `lowball node` has no code for it
            return f"start your own program for {spec}, with LOWBALL_SERVER={shlex.quote(self._address)}"
        protocol = [] if spec == "lowball" else ["--protocol", spec]
        return shlex.join(["lowball", "node", "--server", self._address, *protocol])

    def _start_node(self, name: str, group: LoadedGroup, key: str, nodes: int, spec: str) -> None:
        assert self._processes
        if group.node_command:
            env = node_environment(self._address, key, name, nodes, spec) | {"LOWBALL_SPAWNED": "1"}
            self._processes.execute(name, shlex.split(group.node_command), env)
            return
        if group.protocol and not group.protocol.built_in:
            self._own_code[name] = group.protocol.label
        paced = bool(self._scenario.slot_ns)
        self._processes.fork_node(name, self._address, key, nodes, paced, self._scenario.cost)

    async def _lose(self, name: str, why: str, fatal: bool, network: dict[str, Any]) -> None:
        self._emit(Network(**network))
        tag, _, problem = why.partition(": ")
        if tag == UNUSABLE_TAG:
            raise BadInput(problem)
        forked = self._own_code.pop(name, None) is not None  # another program has statuses of its own
        status = await self._await_exit(name)
        exit_report = self._exit_report(name, why)
        if forked and status == UNUSABLE_STATUS:
            raise BadInput(exit_report)
        if fatal:
            raise RunBroke(f"{exit_report}\nNo node is left." if self._lost_any else exit_report)
        if not self._lost_any:
            self._emit(
                Notice(f"{exit_report}\nThe run goes on without it, and its trials are marked unfaithful.")
            )
        self._lost_any = True
        self._emit(Lost(exit_report))

    async def _await_exit(self, name: str) -> int | None:
        """Give a lost process a moment to exit, and return its status if it has."""
        if self._processes is None:
            return None
        now = asyncio.get_running_loop().time
        if now() >= self._no_wait_before:
            try:
                async with asyncio.timeout(EXIT_SECONDS):
                    while self._processes.running(name):
                        self._deferred.append(await self._inbox.get())
            except TimeoutError:
                self._no_wait_before = now() + EXIT_SECONDS  # those that hang with it have had their moment
        return self._processes.status(name)

    def _exit_report(self, name: str, why: str) -> str:
        exit_report = self._processes.exit_report(name, why) if self._processes else f"{name} {why}"
        return _MARKED_SEED.sub(lambda seed: self.names.label(int(seed[1])), exit_report)

    def _relay(self, name: str, line: str) -> None:
        seed = _MARKED_SEED.match(line)
        label = self.names.label(int(seed[1])) if seed else ""
        self._emit(Output(f"{label}[{name}] {_MARKED_SEED.sub('', line)}"))
