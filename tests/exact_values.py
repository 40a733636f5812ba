"""Expectations computed slot by slot from the paper's definitions, independently of this code."""

from typing import NamedTuple

from support import write


class Row(NamedTuple):
    protocol: str
    cost: int
    activations: list
    latency: float
    collision_cost: float

    def flags(self):
        script = write("row.csv", "".join(f"{slot},{count}\n" for slot, count in self.activations))
        nodes = sum(count for _, count in self.activations)
        return {
            "protocol": self.protocol,
            "cost": self.cost,
            "nodes": nodes,
            "adversary": f"script,file={script}",
        }

    def __str__(self):
        return f"{self.protocol}-C{self.cost}-n{sum(count for _, count in self.activations)}"


ROWS = [
    Row("lowball", 16, [(1, 64)], 61.67869441, 967.0915614),
    Row("lowball", 64, [(1, 2)], 62.36938902, 0.4407061229),
    Row("lowball", 256, [(1, 1)], 769.9113454, 0.0),
    Row("lowball", 256, [(1, 16)], 425.1877286, 1.003095654),
    Row("lowball", 256, [(1, 1000)], 57.73576101, 2.548843919),
    Row("lowball", 1024, [(1, 64)], 3844.814892, 1.643843391),
    Row("lowball", 4096, [(1, 64)], 25612.44514, 2.732672526),
    Row("lowball", 64, [(1, 3), (10, 5), (40, 20)], 29.29517164, 2.015662547),
    Row("lowball", 16, [(1, 200), (20, 50)], 422.2600469, 6735.292311),
    Row("lowball,epsilon=1/3", 1000, [(1, 8)], 117.06242, 4.096423564),
    Row("lowball,epsilon=0.4,d=0.25", 500, [(1, 10), (30, 10)], 92.21572076, 5.719611644),
    Row("decrease-slowly", 256, [(1, 16)], 14.97261018, 3505.097766),
    Row("aloha,p=0.1", 256, [(1, 10)], 2.581174792, 174.3807467),
]
