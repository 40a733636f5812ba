"""The server keeps its reports back to send many at once, but never for long."""

from world import CONTROLLER, MS, World

from channel_server.serving.trial_queue import GATHER_NS
from channel_server.wire import FOREVER
from emu.results.events import Collided


def test_a_collision_is_told_early_in_its_hold():
    world = World({"protocol": "aloha,p=1", "cost": 10_000}, slot_ns=MS, lookahead=FOREVER)
    while not any(message[0] == "ready" for message in world.messages):
        world.step()
    began = now = world.now
    while not (collisions := [event for event in world.events if isinstance(event, Collided)]):
        now = world.now
        world.step()
    assert now - began - collisions[0].at_ns < GATHER_NS + MS


def test_many_reports_share_a_datagram():
    datagrams = []

    def delays(datagram, address):
        datagrams.append(address)
        return [50_000]

    flags = {"protocol": "dcf", "adversary": "saturate", "nodes": 5, "until": 2000, "max_slots": None}
    world = World(flags, delays=delays, lookahead=FOREVER).play()
    assert world.story() == world.wanted()
    assert datagrams.count(CONTROLLER) < world.results[0].sends / 4
