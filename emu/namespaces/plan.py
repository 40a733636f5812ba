"""What is to be built, and what is to run in it."""

from typing import NamedTuple

MAX_NODES = 250
INTERFACE = "eth0"


class LanHost(NamedTuple):
    """A node that has an interface."""

    node: int
    relays: dict[int, int]  # by destination: the neighbour through which it is reached


class Command(NamedTuple):
    nodes: tuple[int, ...]  # it runs once on each
    words: tuple[str, ...]


class LanPlan(NamedTuple):
    hosts: tuple[LanHost, ...]
    mtu: int
    ipv6: bool
    servers: tuple[Command, ...]
    commands: tuple[Command, ...]
    environment: dict[str, str]


def name_of(node: int) -> str:
    return f"node{node}"


def address_of(node: int) -> str:
    return f"10.0.0.{node + 1}"


def hardware_address_of(node: int) -> bytes:
    return bytes([2, 0, 0, 0, 0, node + 1])
