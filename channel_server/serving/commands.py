"""What a controller may say on its stream. A released controller says and takes fewer fields."""

from collections.abc import Sequence

from channel_server import wire
from channel_server.moves import Order
from channel_server.radio.frames import EVERYONE
from channel_server.radio.settings import MAX_BYTES
from channel_server.rules import Rules
from channel_server.wire import FOREVER, NOBODY, Message, Rejected

COMMANDS: wire.Shapes = {
    "open": list(Rules.__annotations__.values()),
    "play": [int, tuple],  # the number of a trial, and its first moves
    "moves": [tuple],  # in answer to "decide"
    "more": [bool],  # in answer to "idle"
    "arrive": [tuple],  # in a live trial: a move whose packets have just arrived
    "stop": [],  # a live trial
    "exited": [str],  # the name of a process that the controller started
    "close": [],
}
_ORDER = [int, int, bool, int, bool, int, tuple, tuple]
_RELEASED_REPORTS = {"activate": 4, "start": 3}  # their lengths; such a controller ignores a new kind


def read_command(command: object) -> Message:
    """Return it with today's fields, or for "open" with its `Rules`. Raises `Rejected`."""
    if type(command) is not tuple or not command or type(command[0]) is not str:
        raise Rejected("bad-command")
    kind, fields = command[0], command[1:]
    if kind == "open":
        fields = _padded(fields, Rules)
    elif kind == "trial":  # the first release tells one move at a time
        kind, fields = "play", (*fields[:1], (fields[1:],))
    elif kind == "move":
        kind, fields = "moves", ((fields,),)
    if [*map(type, fields)] != COMMANDS.get(kind):
        raise Rejected("bad-command")
    try:
        return (kind, Rules(*fields).checked()) if kind == "open" else (kind, *fields)
    except ValueError:
        raise Rejected("bad-command") from None


def read_orders(moves: Message, rules: Rules, activated: int) -> Sequence[Order]:
    """`activated` counts the trial's packets so far. Raises `Rejected`."""
    padded = [_padded(move, Order) if type(move) is tuple else () for move in moves]
    if not (padded and all([*map(type, move)] == _ORDER for move in padded)):
        raise Rejected("bad-command")
    orders = [*map(Order._make, padded)]
    most = rules.nodes if rules.wakeup else 2 * FOREVER
    if (
        not all(_sound(order, rules) for order in orders)
        or activated + sum(o.activate for o in orders) > most
    ):
        raise Rejected("bad-command")
    return orders


def for_controller(report: Message, rules: Rules) -> Message:
    return report if rules.knows_nodes else report[: _RELEASED_REPORTS.get(report[0])]


def _padded(fields: Message, kind: type[Rules] | type[Order]) -> Message:
    missing = len(kind._fields) - len(fields)
    return (*fields, *list(kind._field_defaults.values())[-missing:]) if missing > 0 else fields


def _sound(order: Order, rules: Rules) -> bool:
    counts = order.activate, order.wait - 1, order.jam, order.wait_time
    if not all(0 <= count <= FOREVER for count in counts):
        return False
    if order.lots and not _sound_lots(order, rules):
        return False
    pairs = all(type(each) is tuple and [*map(type, each)] == [int, int] for each in order.nodes)
    return not order.nodes or (
        pairs
        and rules.queue > 0
        and all(0 <= node < rules.nodes and 0 < count <= FOREVER for node, count in order.nodes)
        and order.activate == sum(count for _, count in order.nodes if count < FOREVER)
    )


def _sound_lots(order: Order, rules: Rules) -> bool:
    if rules.wakeup or not all(type(lot) is tuple and [*map(type, lot)] == [int] * 4 for lot in order.lots):
        return False
    if order.nodes:
        same = order.nodes == tuple(lot[:2] for lot in order.lots)
    else:
        same = {lot[0] for lot in order.lots} == {NOBODY} and order.activate == sum(
            lot[1] for lot in order.lots
        )
    return same and all(
        count > 0 and 0 <= size <= MAX_BYTES and EVERYONE <= to < rules.nodes
        for _, count, size, to in order.lots
    )
