"""Whether a node's answer is one that the wire allows. Each check raises `Rejected`."""

from operator import lt

from channel_server.wire import FOREVER, MAX_SENDS, Message, Rejected


def check_plan(first: int, last: int, sends: Message, stuck: Message, through: int, size: int) -> None:
    if not (first <= last <= through or last == FOREVER):
        raise Rejected("out-of-range")
    if not (sends or stuck):
        return
    if not {*map(type, sends + stuck)} <= {int}:
        raise Rejected("wrong-type")
    ages, members = sends[::2], sends[1::2]
    if not (0 < len(ages) == len(members) <= MAX_SENDS and len(stuck) <= size):
        raise Rejected("out-of-range")
    in_range = (
        first <= ages[0] and ages[-1] <= min(last, through) and 0 <= min(members) <= max(members) < size
    )
    if not (in_range and _ascending(ages if size == 1 else tuple(zip(ages, members, strict=True)))):
        raise Rejected("out-of-range")
    if stuck and any(stuck.count(age) > ages.count(age) for age in stuck):
        raise Rejected("out-of-range")


def check_offer(first: int, last: int, sends: Message, listen: int, then: str, through: int) -> None:
    # It has no slot only if the packet has ended, or if none was asked for.
    least = first - 1 if then == "end" or through < first else first
    sound = least <= last <= through or (last == FOREVER and then == "more")
    if sends:
        if not {*map(type, sends)} <= {int}:
            raise Rejected("wrong-type")
        sound &= len(sends) <= MAX_SENDS and first <= sends[0] and sends[-1] <= min(last, through)
        sound &= _ascending(sends)
    if listen:
        sound &= first <= listen <= min(last, through) and then in ("more", "countdown")
        sound &= not any(listen <= age < last for age in sends)
    ends_in_a_send = then == "stuck" or (then == "countdown" and listen)
    if not (sound and (then in ("more", "end") or (ends_in_a_send and last in sends))):
        raise Rejected("out-of-range")


def _ascending(items: Message) -> bool:
    """Strictly, so that no send can count twice."""
    return all(map(lt, items, items[1:]))
