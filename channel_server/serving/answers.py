"""Whether a node's answer is one that the wire allows. Each check raises `Rejected` with the broken rule."""

from operator import lt

from channel_server.wire import FOREVER, MAX_SENDS, Message, Rejected


def check_plan(first: int, last: int, sends: Message, stuck: Message, through: int, size: int) -> None:
    if not (first <= last <= through or last == FOREVER):
        raise _broken(f"`last` must be from {first} to {through}, which is `through`")
    if not (sends or stuck):
        return
    _check_integers(sends + stuck)
    ages, members = sends[::2], sends[1::2]
    if len(ages) != len(members) or not 0 <= min(members, default=0) <= max(members, default=0) < size:
        raise _broken(f"the sends must be pairs of an age and a member from 0 to {size - 1}")
    if stuck and (len(stuck) > size or any(stuck.count(age) > ages.count(age) for age in stuck)):
        raise _broken("each stuck age must be that of a send, and a member is stuck only once")
    _check_sends(ages, ages if size == 1 else (*zip(ages, members, strict=True),), first, min(last, through))


def check_offer(first: int, last: int, sends: Message, listen: int, then: str, through: int) -> None:
    _check_integers(sends)
    if then not in ("countdown", "more", "end", "stuck"):
        raise _broken("`then` must be more, end, stuck or countdown")
    # It has no slot only if the packet has ended, or if none was asked for.
    least = first - 1 if then == "end" or through < first else first
    if not (least <= last <= through or (last == FOREVER and then == "more")):
        if through < first:
            raise _broken(f"when `through` = `age`, the offer must be empty, with `last` = {through}")
        raise _broken(f"`last` must be from {least} to {through}, which is `through`")
    reach = min(last, through)
    if sends:
        _check_sends(sends, sends, first, reach)
    if listen and not (first <= listen <= reach and then in ("countdown", "more")):
        raise _broken("`listen` must be 0, or one of its ages in an offer that says more or countdown")
    for age in sends if listen else ():
        if listen <= age < last:
            raise _broken("a packet that listens may send only at `last`")
    if then == "countdown" and not listen:
        raise _broken("a countdown must listen")
    if then in ("countdown", "stuck") and last not in sends:
        raise _broken(f"an offer that says {then} must send at `last`")


def check_station_offer(first: int, last: int, sends: Message, listen: int, then: str, through: int) -> None:
    if then in ("await", "drop"):
        if last != first - 1 or sends or listen:
            raise _broken(f"an offer that says {then} must be empty, with `last` = {first - 1}")
        return
    if then not in ("more", "end", "countdown") or (then == "end" and last >= first):
        raise _broken("a station's `then` must be more or countdown, or in an empty offer await, drop or end")
    check_offer(first, last, sends, listen, then, through)
    if sends not in ((), (last,)):
        raise _broken("a station may send only at `last`")


def _check_integers(items: Message) -> None:
    for item in items:
        if type(item) is not int:
            raise Rejected("wrong-type", "its lists must hold only integers")


def _check_sends(ages: Message, sends: Message, first: int, last: int) -> None:
    if len(sends) > 1 and (len(sends) > MAX_SENDS or not all(map(lt, sends, sends[1:]))):
        raise _broken(f"the sends must be at most {MAX_SENDS}, ascending, with none twice")
    if not (first <= ages[0] and ages[-1] <= last):
        raise _broken(f"the sends must be at ages from {first} to {last}")


def _broken(rule: str) -> Rejected:
    return Rejected("out-of-range", rule)
