"""What a run tells its user about the activation file that it plays."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import islice

from emu.adversary.activations.nodes import identities, look_alikes
from emu.adversary.activations.rows import Activations, show_seconds, show_slots

_EVERYONE = "broadcast", "ff:ff:ff:ff:ff:ff", "ff-ff-ff-ff-ff-ff", "255.255.255.255"


def what_was_read(rows: Activations, nodes: int) -> str:
    packets, last = sum(rows.counts), rows.moments[-1]
    known = identities(rows.mentions, nodes) if rows.mentions else {}
    named = len({known[name] for name in {*rows.senders, *rows.receivers}})
    return (
        f"{rows.name} has {packets:,} packet{'s' * (packets != 1)} over "
        f"{show_seconds(last) if rows.time_header else show_slots(last + 1)}, "
        f"and names {f'{named:,}' if named else 'no'} node{'s' * (named != 1)}. {rows.columns}"
    )


def unheeded_nodes(rows: Activations, wakeup: bool) -> Iterator[str]:
    """For a run with a shared queue."""
    if rows.senders:
        yield (
            f"{rows.name} names the node of each packet, but the shared queue gives a packet to any free "
            f"node; to keep to the file's nodes, add --queue unlimited{' and --until all' * wakeup}"
        )


def alike_nodes(rows: Activations, names: tuple[str, ...]) -> Iterator[str]:
    for one, other in islice(look_alikes(names), 1):
        yield (
            f"{one[:40]!r} and {other[:40]!r} in {rows.name} count as two nodes; "
            "if they are one, write them alike"
        )


def broadcasts(rows: Activations) -> Iterator[str]:
    for name in sorted(name for name in {*rows.receivers} if name.lower() in _EVERYONE)[:1]:
        yield f"the receiver {name!r} in {rows.name} counts as one more node, since a file cannot broadcast"


def past_the_end(rows: Activations, slot_ns: int | None, length: int, timed: bool) -> Iterator[str]:
    """For trials of `length` slots, or if they are `timed` of that many slot times."""
    first_late = bisect_right(rows.moments, (length - 1) * rows.step(slot_ns))
    if not (late := sum(rows.counts[first_late:])):
        return
    share = f"{late:,} of the {sum(rows.counts):,} packets in {rows.name}"
    # Where the file and the trial count on different clocks, the holds decide how many are late.
    if timed == bool(rows.time_header):
        share += " came"
    else:
        share = f"at least {share} came" if timed else f"up to {share} may have come"
    yield f"{share} after the trial's end; --until all plays the whole file"
