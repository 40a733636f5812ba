"""The rules of the radio. Frames go in, and outcomes and freed places come out.

Times are in slot times. S, C and the gap G are those of the frame's sender. A span excludes its end, and at
one time decisions come before sends.

1. A node has a slot at every slot time at which it is not held.
2. A frame that begins at time t holds all who hear its sender until t + 1 + min(S, C). It is on the air until
   G before that.
3. It is decided when it leaves the air, as `reception.py` says.
4. If it got through, it holds all who hear its sender or its receiver until t + 1 + S. If not, it holds all
   who hear its sender until t + 1 + C. At those radios, this *rest* is on the air until G before its end.
5. A node that a frame or a rest reaches while it is not held has one busy slot, and is then held. Whatever
   reaches it while it is held makes the hold longer. So does a rest that reaches it just as its hold ends.
6. The busy slot sounds like a success if exactly one exchange reached the node, and that one got through.

A jam reaches the nodes that are not held, as a failed exchange of no length. It spoils the frames that begin
in it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from heapq import heappop, heappush
from operator import attrgetter

from channel_server.radio.chances import Chances
from channel_server.radio.frames import EVERYONE, OWN_RECEIVER, Frame, Load
from channel_server.radio.reception import Exchange, Reception
from channel_server.radio.settings import RadioRules
from channel_server.radio.topology import lay_out
from channel_server.wire import FOREVER

_NODE, _NUMBER = attrgetter("node"), attrgetter("number")


@dataclass(slots=True, eq=False)
class Place:
    """Nodes that hear the same things, and so share a clock."""

    number: int
    nodes: list[int] = field(default_factory=list)
    busy: bool = False  # from its busy slot until its hold ends
    since: int = 0  # the time of that slot
    busy_slot: int = 0  # and its number, as the nodes count
    until: int = 0  # the end of that hold
    only: Exchange | None = None  # the exchange that has reached it, unless there were several or a jam
    held: int = 0  # slot times so far in holds that are over

    def is_held(self, time: int) -> bool:
        return self.busy and self.since < time

    def slots_through(self, run_slot: int) -> int:
        """How many slots its nodes have had when that slot of the run, which is the present one, is over."""
        if self.busy:
            return self.busy_slot - (self.since == run_slot)
        return max(self.busy_slot, run_slot - self.held)  # its last hold may outlast the trial

    def run_slot(self, own_slot: int) -> int:
        """The run's number for the last slot that its nodes have had."""
        return self.since + 1 if own_slot == self.busy_slot > 0 else own_slot + self.held

    @property
    def heard_success(self) -> bool:
        return self.only is not None and self.only.through


class Air:
    """For each time in turn that it needs, its caller calls `jam` and `send`, and then `decide`."""

    def __init__(self, rules: RadioRules, seed: int, trial: int) -> None:
        self._links = rules.link_by_node()
        self.layout = layout = lay_out(rules.topology, len(self._links), seed, trial)
        self.places = [Place(number) for number in range(1 + max(layout.place_of[: len(self._links)]))]
        for node in range(len(self._links)):
            self.places[layout.place_of[node]].nodes.append(node)
        self.first = FOREVER  # the next time at which a frame leaves the air or a hold ends
        # The places whose busy slot a rest began at the last decision. A jam in that slot matters to them.
        self.just_reached: list[Place] = []
        self._chances, self._channels = Chances(rules, layout.points, seed, trial), rules.channels
        self._reception = Reception(layout, self._chances, rules.capture)
        reached = [[self.places[each] for each in near if each < len(self.places)] for near in layout.near]
        self._reached = [reached[place] for place in layout.place_of]  # by radio: the places that hear it
        self._due: dict[int, tuple[list[Exchange], list[Place]]] = {}  # by time: what is decided, and freed
        self._times = [FOREVER]  # a heap
        self._jam_time, self._end = -1, FOREVER

    def jam(self, time: int, places: Iterable[Place]) -> None:
        """`places` are those that must be told of it. To any other it matters only if a rest follows."""
        self._jam_time = time
        free = [place for place in (*self.just_reached, *places) if not place.is_held(time)]
        self._reach(free, None, time, time + 1)
        self._at(time + 1)[1].extend(free)

    def send(self, time: int, node: int, packet: int, load: Load = ()) -> None:
        link, size, to = self._links[node], 0, OWN_RECEIVER
        success, collision = link.success, link.collision
        if load:
            size, to = load
            success, collision = link.holds(size, to == EVERYONE)
        if to == OWN_RECEIVER:
            to = self.layout.to[node]
        channel = self._chances.channel(node, time) if self._channels > 1 else 0
        until, jammed = time + 1 + (success if success < collision else collision), time == self._jam_time
        exchange = Exchange(
            packet, node, to, size, channel, link, jammed, time, until - link.gap, 1 + success, 1 + collision
        )
        self._reach(self._reached[node], None if jammed else exchange, time, until)
        self._reception.begin(exchange)
        self._at(exchange.leaves_air)[0].append(exchange)

    def decide(self) -> tuple[list[Frame], list[Place]]:
        """Go to the time `first`. Return the frames that leave the air, by node, and the freed places."""
        time, self.just_reached = self.first, []
        exchanges, places = self._due[time]
        if len(exchanges) > 1:
            exchanges.sort(key=_NODE)
        frames = [*map(self._judge, exchanges)]
        for exchange in exchanges:
            self._rest(exchange, time)
        freed = []
        for place in places:
            if place.busy and place.until == time:
                place.busy = False
                place.held += time - place.since - 1
                freed.append(place)
        if len(freed) > 1:
            freed.sort(key=_NUMBER)
        del self._due[heappop(self._times)]
        self.first = self._times[0]
        return frames, freed

    def end(self, time: int) -> None:
        """No slot begins from that time on. What is on the air is still decided, and holds still end."""
        self._end = time
        for place in self.just_reached:
            if place.since == time:
                place.busy, place.busy_slot = False, 0

    def _judge(self, exchange: Exchange) -> Frame:
        node, to, time, judge = exchange.node, exchange.to, exchange.time, self._reception.judge
        reached: tuple[int, ...] = ()
        if to == EVERYONE:
            around = sorted(each for place in self._reached[node] for each in place.nodes if each != node)
            cause, by, reached = "", reached, tuple(each for each in around if not judge(exchange, each)[0])
        else:
            cause, by = judge(exchange, to)
        exchange.through = not cause
        air = exchange.leaves_air - time
        length = exchange.collision_length if cause else exchange.success_length
        return Frame(
            exchange.packet, node, to, exchange.size, exchange.channel, time, air, length, cause, by, reached
        )

    def _rest(self, exchange: Exchange, time: int) -> None:
        until = exchange.time + (exchange.success_length if exchange.through else exchange.collision_length)
        radios, freed = [exchange.node], self._at(until)[1]
        if exchange.through and exchange.to != EVERYONE and until > time:
            radios.append(exchange.to)
        for radio in radios:
            if until - exchange.link.gap > time:
                self._reception.spread((until - exchange.link.gap, time, exchange, True), radio)
            places = self._reached[radio]
            if radio != exchange.node:  # its sender's frame has made all the others busy
                places = self._catch(places, time)
            self._reach(places, exchange, time, until)
            freed += places

    def _catch(self, places: list[Place], time: int) -> list[Place]:
        """A rest is about to reach them. Return those that still have slots, and deal with the free ones."""
        if time > self._end:
            return [place for place in places if place.busy]
        self.just_reached += (free := [place for place in places if not place.busy])
        if self._jam_time == time - 1:
            self._reach(free, None, time - 1, time)
        return places

    def _reach(self, places: Iterable[Place], exchange: Exchange | None, time: int, until: int) -> None:
        for place in places:
            if not place.busy:
                place.busy, place.since, place.until, place.only = True, time, until, exchange
                place.busy_slot = time + 1 - place.held
                continue
            if place.only is not exchange:
                place.only = None
            if until > place.until:
                place.until = until

    def _at(self, time: int) -> tuple[list[Exchange], list[Place]]:
        if time not in self._due:
            self._due[time] = [], []
            heappush(self._times, time)
            self.first = self._times[0]
        return self._due[time]
