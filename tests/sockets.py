"""Other parties on the real network: a scripted node, and somebody's lossy relay."""

import heapq
import itertools
import random
import selectors
import socket
import threading
import time

import msgpack

from channel_server.wire import split_address


def udp():
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.bind(("127.0.0.1", 0))
    return sock


class _Thread(threading.Thread):
    stopping = False

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stopping = True
        self.join()


class Puppet(_Thread):
    """One node. `decide(trial, age)` says whether it sends, where `trial` counts from 0."""

    def __init__(self, server, name, decide, key=""):
        super().__init__(daemon=True)
        self.heard = []  # for each trial, the datagrams without repeats
        self.session = random.SystemRandom().randrange(2**53)
        self._server, self._join, self._decide = split_address(server), (key, name, 1, ""), decide

    def run(self):
        trials, answers = {}, {}
        with udp() as sock:
            sock.settimeout(0.1)

            def send(kind, *fields):
                sock.sendto(msgpack.packb([1, kind, self.session, *fields]), self._server)

            while not self.stopping:
                try:
                    message = msgpack.unpackb(sock.recv(2048))
                except TimeoutError:
                    send("join", *self._join)
                    continue
                _, kind, _, *fields = message
                if kind == "ping":
                    send("pong", *fields)
                if kind in ("ping", "welcome", "refuse"):
                    continue
                trial = trials.setdefault(fields[0], len(trials))
                if trial == len(self.heard):
                    self.heard.append([])
                if message not in self.heard[trial]:
                    self.heard[trial].append(message)
                if kind in ("wake", "stop"):
                    send("ack", fields[0])
                    continue
                age = 1 if kind == "activate" else fields[2] + 1
                if (trial, age) not in answers:
                    answers[trial, age] = self._decide(trial, age)
                send("intent", fields[0], 0, age, answers[trial, age])


class Relay(_Thread):
    """Loses, doubles and reorders in both directions, and gives each client a port of its own."""

    def __init__(self, server, loss=0.0, duplicate=0.0, jitter=0.0):
        super().__init__(daemon=True)
        self.lost, self.seen = 0, []
        self._server, self._faults, self._front = split_address(server), (loss, duplicate, jitter), udp()
        self.address = f"127.0.0.1:{self._front.getsockname()[1]}"

    def run(self):
        (loss, duplicate, jitter), rng, order = self._faults, random.Random(1), itertools.count()
        backs, held = {}, []
        with selectors.DefaultSelector() as selector:
            selector.register(self._front, selectors.EVENT_READ)
            while not self.stopping:
                for key, _ in selector.select(0.001 if held else 0.05):
                    datagram, sender = key.fileobj.recvfrom(2048)
                    if key.data is None and sender not in backs:
                        backs[sender] = udp()
                        selector.register(backs[sender], selectors.EVENT_READ, sender)
                    way = (self._front, key.data) if key.data else (backs[sender], self._server)
                    self.seen.append(datagram)
                    copies = 0 if rng.random() < loss else 1 + (rng.random() < duplicate)
                    self.lost += not copies
                    for _ in range(copies):
                        due = time.monotonic() + rng.random() * jitter
                        heapq.heappush(held, (due, next(order), datagram, *way))
                while held and held[0][0] <= time.monotonic():
                    _, _, datagram, sock, address = heapq.heappop(held)
                    sock.sendto(datagram, address)
        for sock in self._front, *backs.values():
            sock.close()
