"""What a controller may ask of the server: the settings of a run, with their limits."""

from collections.abc import Mapping
from typing import NamedTuple, Self, cast

from channel_server.radio.links import LinkRules
from channel_server.radio.settings import RadioRules, read_radio
from channel_server.wire import FOREVER

MAX_NODES = 1_000_000
MAX_COST = 10**12
MAX_SLOTS = 10**15
MAX_SEED = 2**63 - 1
MAX_DURATION_NS = 86_400 * 10**9
MIN_TIMEOUT_NS = 100_000_000
MAX_LOSS = 0.9
FIRST, ALL = 0, FOREVER  # how the `open` command spells `--until first` and `--until all`
# What a listener hears of another packet's success, and of a collision or a jam. An empty slot is quiet.
SIGNALS: Mapping[str, tuple[str, str]] = {
    "none": ("quiet", "quiet"),
    "success": ("success", "quiet"),
    "carrier": ("busy", "busy"),
    "ternary": ("success", "collision"),
}

# The built-in stations that count slots for good. They sleep while idle, but a trial that has one is never
# ended as silent, since released seeds played such a trial to its last slot.
COUNT_SLOTS = "tdma", "aloha-q"


class GroupRules(NamedTuple):
    """Nodes that run one protocol. See `Rules`."""

    nodes: int
    outside: int
    protocol: str
    stations: bool = False  # whether that is known to be a station's


class Rules(NamedTuple):
    """The fields of the `open` command, in order. An older controller leaves out some that have defaults."""

    nodes: int
    outside: int  # of them, how many the controller does not start itself
    guest_key: str  # the node key of those that it does start
    protocol: str  # the label that nodes must declare, if they declare one; "" takes the first seen
    cost: int
    seed: int
    slot_ns: int
    lookahead: int  # FOREVER means auto
    drop: bool
    timeout_ns: int
    max_slots: int
    loss: float
    duplicate: float
    delay_ns: int
    jitter_ns: int
    until: int = FIRST
    feedback: str = ""  # a key of SIGNALS, or "" if no packet may listen
    jam: float = 0.0
    success_cost: int = 0
    timed: bool = False  # `until` counts slot times
    queue: int = 0  # the room in each node's queue; 0 means one shared queue
    # Each has the fields of `GroupRules`. With none, `nodes`, `outside` and `protocol` describe the only one.
    groups: tuple = ()  # type: ignore[type-arg]
    knows_nodes: bool = False  # the controller takes reports that name nodes and times
    # The fields of `RadioRules`. Without them it is the paper's channel.
    radio: tuple = ()  # type: ignore[type-arg]
    live: bool = False  # packets also arrive unannounced, and the controller says when the trial ends

    @property
    def wakeup(self) -> bool:
        """Whether a trial ends at its first success. Otherwise packets leave, and the trial goes on."""
        return self.until == FIRST

    @property
    def until_all(self) -> bool:
        return self.until == ALL

    @property
    def length(self) -> int | None:
        """The length of every trial, if that is fixed."""
        return None if self.wakeup or self.until_all else self.until

    @property
    def each_group(self) -> list[GroupRules]:
        return [*map(GroupRules._make, self.groups)] or [GroupRules(self.nodes, self.outside, self.protocol)]

    @property
    def never_silent(self) -> bool:
        return any(group.protocol.partition(",")[0] in COUNT_SLOTS for group in self.each_group)

    @property
    def guest_keys(self) -> list[str]:
        """For each group, the node key of the processes that the controller starts for it."""
        return [self.guest_key, *(f"{self.guest_key}-{index}" for index in range(1, len(self.groups)))]

    @property
    def needs_listen_part(self) -> str | None:
        """The setting, if any, that a node cannot serve unless it speaks the wire's part on listening."""
        if not self.wakeup:
            return f"--until {self.length or 'all'}"
        if self.feedback not in ("", "none"):
            return f"--feedback {self.feedback}"
        return f"--cost {self.cost}" if self.cost < 2 else None

    @property
    def radio_rules(self) -> RadioRules:
        """Of rules that are `checked`."""
        return cast(RadioRules, self.radio)

    def checked(self) -> Self:
        """The same with its radio read. Raises ValueError."""
        if not self._in_range():
            raise ValueError("a setting is out of range")
        radio = RadioRules((LinkRules(self.nodes, self.success_cost, self.cost),))
        if self.radio:
            radio = read_radio(self.radio, self.nodes)
        if not radio.room and (self.drop or not (self.queue or self.wakeup)):
            raise ValueError("it needs a room")
        return self._replace(radio=radio)

    def _in_range(self) -> bool:
        durations = self.slot_ns, self.timeout_ns, self.delay_ns, self.jitter_ns
        return (
            1 <= self.nodes <= MAX_NODES
            and 0 <= self.outside <= self.nodes
            and self.guest_key != ""
            and 0 <= self.cost <= MAX_COST
            and 0 <= self.seed <= MAX_SEED
            and 1 <= self.lookahead <= FOREVER
            and 1 <= self.max_slots <= MAX_SLOTS
            and all(0 <= duration <= MAX_DURATION_NS for duration in durations)
            and self.timeout_ns >= MIN_TIMEOUT_NS
            and (self.slot_ns > 0 or not self.drop)
            and 0 <= self.loss <= MAX_LOSS
            and 0 <= self.duplicate <= 1
            and 0 <= (self.length or 0) <= self.max_slots
            and self.feedback in ("", *SIGNALS)
            and 0 <= self.jam <= 1
            and 0 <= self.queue <= FOREVER
            and all(
                type(each) is tuple and [*map(type, each)] == [int, int, str, bool] for each in self.groups
            )
            and all(0 <= each.outside <= each.nodes >= 1 for each in self.each_group)
            and sum(each.nodes for each in self.each_group) == self.nodes
            and (self.length is not None or not self.timed)
            and (not self.live or bool(self.timed and self.slot_ns and self.queue and not self.drop))
            and 0 <= self.success_cost <= (0 if self.wakeup else MAX_COST)
        )
