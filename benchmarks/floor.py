"""The floor: each process does one bare blocking UDP exchange a round, with no loop, codec or logic."""

import os
import socket
import sys
import time

PAYLOAD = bytes(32)  # the size of an intent


def exchanges_per_second(processes: int, rounds: int) -> float:
    hub = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    hub.bind(("127.0.0.1", 0))
    children = [_echo(hub.getsockname()) for _ in range(processes)]
    peers = [hub.recvfrom(64)[1] for _ in children]
    started = time.perf_counter()
    for _ in range(rounds):
        for peer in peers:
            hub.sendto(PAYLOAD, peer)
        for _ in peers:
            hub.recv(64)
    seconds = time.perf_counter() - started
    for peer in peers:
        hub.sendto(b"", peer)
    for child in children:
        os.waitpid(child, 0)
    return processes * rounds / seconds


def _echo(hub: tuple[str, int]) -> int:
    if child := os.fork():
        return child
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.connect(hub)
    sock.send(PAYLOAD)
    while sock.recv(64):
        sock.send(PAYLOAD)
    os._exit(0)


if __name__ == "__main__":
    print(exchanges_per_second(int(sys.argv[1]), int(sys.argv[2])))
