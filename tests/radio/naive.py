"""The plainest model of the radio: it goes from one slot time to the next, and looks at every node and frame.

It shares only the adversaries, the random draws and the positions with the two engines, which are held to it.
"""

import math
from collections import Counter
from types import SimpleNamespace

from slot_by_slot import HEARS, Packet, Plain, Station, mean

from channel_server.radio.chances import Chances
from channel_server.radio.frames import CAUSES, EVERYONE, Frame
from channel_server.radio.topology import lay_out
from channel_server.randomness import derive_seed, station_seed
from channel_server.wire import FOREVER
from emu.results import events
from emu.results.trial import Trial
from nodes import Listen


def hearing(topology, nodes, points):
    """Whether two radios hear each other, and each node's receiver."""
    kind, pairs = topology.kind, {*topology.pairs, *(pair[::-1] for pair in topology.pairs)}

    def hears(a, b):
        if kind == "hidden":
            return nodes in (a, b) or a % topology.sides == b % topology.sides
        if kind == "row":
            return abs(a % nodes - b % nodes) <= 1
        if kind == "chain":
            return abs(a - b) <= 1
        if points:
            return not topology.reach or math.dist(points[a], points[b]) <= topology.reach
        return a == b or kind == "room" or (a, b) in pairs

    to = {"row": range(nodes, 2 * nodes), "chain": [*range(1, nodes), nodes - 2], "graph": topology.to}
    return hears, to.get(kind, [nodes] * nodes)


class Naive(Plain):
    def __init__(self, setup, trial):
        self.radio = radio = setup.scenario.radio
        points = lay_out(radio.topology, setup.scenario.nodes, setup.scenario.seed, trial).points
        self.hears, self.to = hearing(radio.topology, setup.scenario.nodes, points)
        self.links, self.chances = radio.link_by_node(), Chances(radio, points, setup.scenario.seed, trial)
        self.exchanges, self.frames, self.slots, self.counts_at, self.won = [], [], {}, {}, None
        self.doorstep, self.endless, self.left, self.just_delivered = [], {}, {}, set()
        self.drained = False
        super().__init__(setup, trial)

    def open(self, too_late):
        goes_on = super().open(too_late)
        if goes_on or self.drained or not self.leaves:
            return goes_on
        self.drained, time = True, self.time
        while self.slots or any(each.ends > time for each in self.exchanges):
            time += 1
            self.reach(time, slot=self.slot - 1)
        super().open(True)
        self.time = max([self.time, *(each.ends for each in self.exchanges)])
        return False

    def settle(self):
        if super().settle():
            return True
        waiting, self.doorstep = self.doorstep, []
        for node, packet in waiting:
            if node in self.slots:
                self.doorstep.append((node, packet))
            else:
                self.admit(node, packet, node in self.just_delivered)
        return False

    def has_more(self):
        return bool(self.doorstep) or super().has_more()

    def make_move(self, too_late):
        self.move = move = self.player.decide(self.slot) if self.move else self.player.open()
        time = min(self.time, self.turn_time)
        self.turn, self.turn_time = self.slot + move.wait, time + (move.wait_time or math.inf)
        lots = move.lots or [(*each, 0, -1) for each in move.nodes or [(-1, move.activate)]]
        for named, count, *load in lots:
            if count == FOREVER:
                arrivals = [(node, {"endless": load}) for node in self.nodes if named in (-1, node.number)]
            else:
                arrivals = [(self.place(named), self.arrive(time) | {"load": load}) for _ in range(count)]
            for node, packet in arrivals:
                if "number" in packet:
                    self.packets[packet["number"]] = packet
                if node in self.slots:
                    self.doorstep.append((node, packet))
                else:
                    self.admit(node, packet, node in self.just_delivered and time < self.time)
        if move.jam and not too_late:
            self.jammed_through = max(self.jammed_through, self.slot + move.jam - 1)

    def place(self, named):
        self.dealt += named < 0
        return self.nodes[(self.dealt - 1) % len(self.nodes) if named < 0 else named]

    def admit(self, node, packet, keeps_its_place):
        if "endless" in packet:
            node.endless, self.endless[node] = True, packet["endless"]
        elif not self.leaves:
            node.queue.append(packet)
        elif self.shared is not None:
            self.shared.append(packet)
        elif len(node.queue) + bool(node.packet) + keeps_its_place < self.scenario.queue_size:
            node.queue.append(packet)
        else:
            packet["fate"] = "overflowed"

    def start(self):
        scenario, began = self.scenario, False
        sharing = self.shared is not None and self.leaves
        for node in sorted(self.nodes, key=lambda node: node.free_since * sharing):
            queue = self.shared if sharing else node.queue
            cost = self.links[node.number].collision
            if not node.packet and (queue or node.endless):
                node.packet, began = queue.popleft() if queue else self.arrive(self.time), True
                node.packet.setdefault("load", self.endless.get(node))
                node.packet["order"] = 0
                if not node.protocol.is_station:
                    seed = derive_seed(scenario.seed, self.trial, node.packet["number"])
                    node.program = Packet(node.protocol, cost, seed)
        for node in self.nodes:
            if node.protocol.is_station and not node.program:
                seed = station_seed(scenario.seed, self.trial, node.number)
                cost = self.links[node.number].collision
                place = {"node": node.number, "nodes": scenario.nodes}
                node.program, began = Station(node.queued(), node.protocol, cost, seed, **place), True
        return began

    def close(self):
        slot, time = self.slot, self.time
        jammed = slot in self.noise or slot <= self.jammed_through
        self.jams += jammed
        self.times.append(time)
        self.just_delivered = set()
        for node in self.nodes:
            if node not in self.slots:
                self.play(node, jammed)
        for each in self.exchanges:
            if each.time == time:
                self.hold(each, [each.node], time, each.leaves_air + each.link.gap)
            if each.leaves_air == time and each.ends > time:  # its rest reaches those who were free
                self.hold(each, each.sources, time, each.ends)
        listens = sum(node.counts["listens"] for node in self.nodes)
        self.counts_at[slot] = {
            "slots": slot,
            "jams": self.jams,
            "listens": listens,
            "activated": len(self.packets),
        }
        self.slot += 1
        while True:
            self.time += 1
            self.reach(self.time, slot)
            if self.won or not (self.radio.room and self.slots):
                return not self.won

    def play(self, node, jammed):
        """One slot of a node that is not held."""
        sends = bool(node.program and node.program.decide() and node.packet)
        listens = node.program and isinstance(node.program.action, Listen)
        for counts in filter(None, (node.counts, node.packet) if sends or listens else ()):
            counts["sends" if sends else "listens"] += 1
        reached = ["jam"] * jammed
        self.slots[node] = SimpleNamespace(slot=self.slot, until=self.time + 1, reached=reached, sent=None)
        node.last_slot = self.slot
        if sends:
            link, (size, to) = self.links[node.number], node.packet["load"]
            success, collision = link.holds(size, to == EVERYONE)
            self.slots[node].sent = exchange = SimpleNamespace(
                node=node.number,
                packet=node.packet,
                slot=self.slot,
                time=self.time,
                size=size,
                link=link,
                jammed=jammed,
                holds=(success, collision),
                cause=None,
                ends=math.inf,
                to=self.to[node.number] if to == -1 else to,
                channel=self.chances.channel(node.number, self.time),
                leaves_air=self.time + 1 + min(success, collision) - link.gap,
            )
            self.exchanges.append(exchange)

    def hold(self, exchange, sources, time, until, only_busy=False):
        for node, slot in self.slots.items():
            if any(self.hears(node.number, source) for source in sources) and (slot.reached or not only_busy):
                slot.reached += [exchange] * all(each is not exchange for each in slot.reached)
                slot.until = max(slot.until, until)

    def reach(self, time, slot):
        """Decide the frames that leave the air at that time, and tell the nodes whose hold is over."""
        leaving = sorted(
            (each for each in self.exchanges if each.leaves_air == time), key=lambda each: each.node
        )
        frames = [self.judge(each) for each in leaving]
        for each, frame in zip(leaving, frames, strict=True):
            each.cause, each.ends = frame.cause, frame.time + frame.length
            each.sources = [each.node, *([] if frame.cause or each.to == EVERYONE else [each.to])]
            if each.ends > time:
                self.hold(each, each.sources, time, each.ends, only_busy=True)
            if not frame.cause:
                each.packet["sojourn"] = (each.ends if self.leaves else each.time + 1) - each.packet["time"]
                self.won = self.won if self.leaves else each
            if self.move.until_collision if frame.cause else self.move.until_success:
                self.turn = slot + 1
        self.frames += zip((each.slot for each in leaving), frames, strict=True)
        if self.won:
            return
        over = {node: own for node, own in self.slots.items() if own.until == time}
        if self.radio.room:
            frames = [frame for began, frame in self.frames if began == slot and over]
        if frames:
            self.player.frames(slot, frames, (time - frames[0].time - 1) * self.radio.room)
        for node, own in over.items():
            del self.slots[node]
            self.tell(node, own)
        self.exchanges = [each for each in self.exchanges if each.ends > time - 1000]

    def tell(self, node, own):
        success = len(own.reached) == 1 and own.reached[0] != "jam" and own.reached[0].cause == ""
        signal = HEARS[self.scenario.feedback][
            "success" if success else "collision" if own.reached else "empty"
        ]
        if delivered := bool(own.sent) and own.sent.cause == "":
            self.just_delivered.add(node)
            self.leave(node, "delivered", own.slot)
        if node.protocol.is_station:
            node.program.hear(signal, bool(own.sent), delivered, node.queued())
        elif node.program:
            node.program.hear(signal)

    def judge(self, exchange):
        if exchange.to == EVERYONE:
            others = (node.number for node in self.nodes if node.number != exchange.node)
            cause, by, reached = "", (), tuple(each for each in others if not self.at(exchange, each)[0])
        else:
            (cause, by), reached = self.at(exchange, exchange.to), ()
        spans = exchange.leaves_air - exchange.time, 1 + exchange.holds[bool(cause)]
        what = exchange.packet["number"], exchange.node, exchange.to, exchange.size, exchange.channel
        return Frame(*what, exchange.time, *spans, cause, by, reached)

    def at(self, own, radio):
        if not self.hears(radio, own.node) or own.jammed:
            return "jam" if self.hears(radio, own.node) else "range", ()
        span, others = range(own.time, own.leaves_air), [each for each in self.exchanges if each is not own]
        on_air = [each for each in others if any(each.time <= time < each.leaves_air for time in span)]
        frames = [each for each in on_air if self.hears(radio, each.node) and each.channel == own.channel]
        rests = [
            each
            for each in others
            if each.cause is not None
            and each.channel == own.channel
            and any(self.hears(radio, source) for source in each.sources)
            and any(each.leaves_air <= time < each.ends - each.link.gap for time in span)
        ]
        sending = any(each.node == radio for each in on_air)
        by = tuple(sorted({each.node for each in frames + rests} | ({radio} if sending else set())))
        power = [self.chances.power(each.node, each.time, radio) for each in (own, *frames)]
        captured = self.radio.capture and power[0] >= self.radio.capture * sum(power[1:])
        if sending or rests or (frames and not captured):
            hidden = any(not self.hears(own.node, node) for node in by)
            return "hidden" if hidden else "sending" if sending else "collision", by
        return ("loss", ()) if self.chances.lost(own.link.loss, own.node, own.time, radio) else ("", by)

    def leave(self, node, fate, after):
        packet, after = node.packet, getattr(node, "last_slot", 0) if fate == "dropped" else after
        super().leave(node, fate, after)
        self.left[packet["number"]] = self.told[-1]

    def totals(self):
        scenario, warmup = self.scenario, self.scenario.warmup_length
        counts = {
            "slots": self.slot - 1,
            "jams": self.jams,
            "activated": len(self.packets),
            "time": self.time,
        }
        counts["listens"] = sum(node.counts["listens"] for node in self.nodes)
        if self.won:
            counts = self.counts_at[self.won.slot] | {"time": self.won.time + 1}
        failed = [(slot, frame) for slot, frame in self.frames if frame.cause]
        charges = {slot: max(f.length - 1 for s, f in failed if s == slot) for slot, _ in failed}
        warm = [
            (slot, time)
            for slot, time in enumerate(self.times, 1)
            if (slot > warmup if isinstance(scenario.warmup, int) else time >= warmup)
        ]
        first, since = warm[0] if warm else (math.inf, 0)
        counted = [(slot, frame) for slot, frame in self.frames if slot >= first]
        won = [(slot, frame, self.packets[frame.packet]) for slot, frame in counted if not frame.cause]
        carried = sum(frame.length if self.leaves else 1 for _, frame, _ in won)
        return counts | {
            "collisions": len(charges),
            "collision_cost": sum(charges.values()),
            "failures": dict.fromkeys(CAUSES, 0) | Counter(frame.cause for _, frame in failed),
            "sends": len(self.frames),
            "delivered": len(self.frames) - len(failed),
            "latency": max((slot for slot, frame in self.frames if not frame.cause), default=None),
            "overflowed": sum(packet.get("fate") == "overflowed" for packet in self.packets),
            "delay": mean([slot - packet["arrived"] + 1 for slot, _, packet in won]),
            "sojourn": mean([packet["sojourn"] for _, _, packet in won]),
            "throughput": carried / (counts["time"] - since) if warm else None if scenario.warmup else 0,
            "collision_probability": 1 - len(won) / len(counted) if counted else None,
        }


def naively(setup, trial):
    """Return a trial's frames with their slots, what became of each packet that started, and its totals."""
    naive = Naive(setup, trial)
    return naive.frames, naive.left, naive.totals()


def as_the_naive_model_tells(stream):
    """The same for each trial in an engine's events."""
    frames, left = [], {}
    for event in stream:
        match event:
            case events.Collided() | events.Succeeded():
                frames.append((event.slot, event.frame))
            case events.Left(_, packet, arrived, _, slot, fate, sends, listens, node, sojourn):
                left[packet] = fate, slot, packet, arrived, sends, listens, node, sojourn
            case Trial():
                yield frames, left, event
                frames, left = [], {}
