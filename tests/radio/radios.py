"""Random scenarios on the radio: graphs, links, protocols and traffic."""

import math
from random import Random

from scenarios import crowd, dealer, erratic, fickle, hog, hopeless, meddler

from channel_server.radio.frames import EVERYONE
from emu import Move


class Graph:
    """As much of a NetworkX graph as a topology needs."""

    def __init__(self, attributes, edges):
        self._attributes, self._edges = attributes, edges

    def nodes(self, data=False):
        return [*self._attributes.items()] if data else [*self._attributes]

    def edges(self):
        return self._edges

    def is_directed(self):
        return False


def courier(nodes, rng):
    """Gives packets sizes and receivers, and broadcasts some."""
    for _ in range(25):
        lots = []
        for node in rng.choices(range(nodes), k=rng.randint(1, 3)):
            to = rng.choice([None, EVERYONE, *(other for other in range(nodes) if other != node)])
            lots.append((node, rng.randint(1, 2), rng.choice([None, 1, 60, 100]), to))
        history = yield Move.of_packets(
            lots, wait_time=rng.choice([1, 7, 40]), until_success=rng.random() < 0.2
        )
        rng.seed(f"{rng.random()}{history}{history.time}")


def small_for_good():
    yield Move(math.inf, math.inf, bytes=20)


def random_graph(rng, nodes):
    names = [f"r{index}" for index in range(nodes + rng.randint(nodes == 1, 2))]
    density = rng.choice([0.3, 0.6, 1])
    edges = {(a, b) for a in names for b in names if a < b and rng.random() < density}
    attributes = {name: {} for name in names}
    for name in names[:nodes]:
        to = attributes[name]["to"] = rng.choice([other for other in names if other != name])
        if rng.random() < 0.9:
            edges.add((min(name, to), max(name, to)))
    return Graph(attributes, sorted(edges))


def random_link(rng, wifi):
    if wifi:
        return "802.11a-{},bytes={},rts={}".format(
            *map(rng.choice, ([12, 24, 54], [100, 300], ["on", "off"]))
        )
    success, collision = rng.choice([(1, 1), (1, 4), (6, 4), (3, 7), (5, 5), (9, 2)])
    gap = rng.randrange(min(success, collision))
    return f"slot=9us,success={9 * success}us,collision={9 * collision}us,bits=800,gap={9 * gap}us"


def on_the_radio(seed):
    """Flags that `emu.run` accepts, and with which every outcome is a frame."""
    rng = Random(seed)
    pick, wifi = rng.choice, rng.random() < 0.3
    until = pick(["first", "first", "all", "all", 1, 60, 200, "1ms", "3ms"])
    protocols = [
        erratic,
        erratic,
        erratic,
        hopeless,
        "dcf,cw_min=3",
        "dcf,cw_min=1,retries=1",
        "aloha,p=0.2",
        "backoff",
    ]
    flags = {"until": until, "link": random_link(rng, wifi), "seed": seed, "trials": 2}
    adversaries = ["batch", "poisson,rate=0.05", meddler, meddler]
    if until == "first":
        protocols = [pick([*protocols, "decrease-slowly"])]
        flags |= {"nodes": (nodes := rng.randint(2, 7)), "protocol": protocols[0]}
        adversaries += ["drip,every=2", "reactive"]
    else:
        protocols = rng.choices([*protocols, *[fickle] * 5, "eca,cw_min=3"], k=rng.randint(1, 3))
        adversaries += [crowd, dealer, dealer, courier, courier, "poisson,rate=9000/s"]
        adversaries += [] if until == "all" else ["saturate", "saturate", hog, small_for_good]
        groups = [
            {"nodes": rng.randint(1 + (len(protocols) == 1), 3), "protocol": each} for each in protocols
        ]
        for group in groups:
            group |= {"link": random_link(rng, wifi)} if rng.random() < 0.4 else {}
        for group in groups[1:]:
            group |= {"frame_loss": 0.3} if rng.random() < 0.2 else {}
            own = [each for each in adversaries if each is not hog or group["nodes"] > 1]
            group |= {"adversary": pick(own)} if rng.random() < 0.3 else {}
        nodes = sum(group["nodes"] for group in groups)
        flags |= {"group": groups, "queue": pick([1, 2, "unlimited"])}
        flags["warmup"] = None if until == 1 else pick([None, None, 9, "300us"])
    counts_down = any(isinstance(each, str) and each.startswith(("dcf", "eca")) for each in protocols)
    flags["feedback"] = pick(["carrier", "ternary", *([] if counts_down else ["none", "success"])])
    flags |= {"adversary": pick(adversaries), "jam": pick([0, 0, 0, 0.02, 0.3])}
    flags["max_slots"] = pick([7, 300, 300]) if until in ("first", "all") else None
    graph = random_graph(rng, nodes)
    flags["topology"] = pick(
        ["room", "hidden", "hidden,sides=all", "row", "chain", "scatter", graph, graph, graph]
    )
    if flags["topology"] == "scatter":
        flags |= {
            "range": pick([None, "60m"]),
            "capture": pick(["3dB", "10dB"]),
            "fading": pick([None, "rayleigh"]),
        }
    elif rng.random() < 0.2:
        flags |= {"capture": "3dB", "fading": "rayleigh"}
    # The least loss keeps a room from being the paper's channel.
    return flags | {"channels": pick([1, 1, 1, 2]), "frame_loss": pick([1e-9, 1e-9, 0.2])}
