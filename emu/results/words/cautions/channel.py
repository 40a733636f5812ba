"""Cautions about a channel that is not the one that the user is likely to have in mind."""

from collections.abc import Sequence

from emu.results.document import Caution
from emu.results.limits import Settings
from emu.results.trial import Trial
from emu.results.words.formatting import percent, span
from emu.scenario.link import link_of, timings_of
from emu.scenario.parsing import duration_ns, show_duration
from nodes.loading.spelling import split_settings
from nodes.protocols.catalog import FEEDBACK, PROTOCOLS

TOLERATED_ROUNDING = 0.02
_UNSLOTTED = "hidden,sides=all"  # the topology in which no node hears another


def channel_cautions(trials: Sequence[Trial], settings: Settings) -> list[Caution]:
    found = (
        _rounded_link(settings.link, settings) if _uses_the_runs_link(settings) else None,
        *(_rounded_link(each.link, settings, number) for number, each in enumerate(settings.group or (), 1)),
        _nothing_to_hear(trials, settings),
        _named_in_vain(trials, settings),
        _eca_without_queues(settings),
        _deaf_with_holds(trials, settings),
    )
    return [caution for caution in found if caution]


def written_ns(link: str, outcome: str) -> int:
    """How long the link says that a "success" or a "collision" takes, before it is rounded to slots."""
    return duration_ns(split_settings(timings_of(link))[outcome])


def _uses_the_runs_link(settings: Settings) -> bool:
    return not (settings.group and all(group.link for group in settings.group))


def _protocol_names(settings: Settings) -> list[str]:
    protocols = [group.protocol for group in settings.group] if settings.group else [settings.protocol]
    return [protocol.partition(",")[0] for protocol in protocols]


def _has_own_links(settings: Settings) -> bool:
    return any(group.link for group in settings.group or ())


def _rounded_link(link: str | None, settings: Settings, group: int | None = None) -> Caution | None:
    if not link:
        return None
    timing = link_of(link)
    # The few microseconds that a named link's collision moves matter only where no success is timed.
    outcomes = ["collision"] if settings.until == "first" else ["success", *["collision"] * (not timing.rate)]
    slot, times = timing.slot_ns, {outcome: written_ns(link, outcome) for outcome in ("success", "collision")}
    if not (moved := _moved({outcome: times[outcome] for outcome in outcomes}, slot)):
        return None
    # For a named link a finer slot would shorten the backoff, which is the larger error.
    cure = (
        "The slot is 802.11's own, so allow for that" if timing.rate else _finer_link(link, times, settings)
    )
    changes = (f"a {key} from {span(times[key] / 1e9)} to {span(time / 1e9)}" for key, time in moved.items())
    most = max(abs(time / times[key] - 1) for key, time in moved.items())
    return Caution(
        "rounded-link",
        "collision_cost" if settings.until == "first" else "throughput",
        f"rounding moves the link's times by up to {percent(most)}",
        f"{f'in group {group}, ' * bool(group)}rounding to whole slots moves {' and '.join(changes)}, so the "
        f"times and rates are not the link's own. {cure}",
        group,
    )


def _finer_link(link: str, times: dict[str, int], settings: Settings) -> str:
    slot = link_of(link).slot_ns
    shorter = (step * 10**power for power in range(len(str(slot)), -1, -1) for step in (5, 2, 1))
    better = next(each for each in shorter if each < slot and not _moved(times, each))
    finer = f"slot={show_duration(better)},{timings_of(link).partition(',')[2]}"
    finer += " with that slot in every other link too" * _has_own_links(settings)
    return f"Try the link {finer}, though its slot also shortens every wait that a protocol counts in slots"


def _moved(times: dict[str, int], slot: int) -> dict[str, int]:
    """What becomes of those times that rounding to that slot moves too far. All are in nanoseconds."""
    rounded = {key: (2 * time + slot) // (2 * slot) * slot for key, time in times.items()}
    return {
        key: time for key, time in rounded.items() if abs(time - times[key]) > TOLERATED_ROUNDING * times[key]
    }


def _nothing_to_hear(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    if settings.feedback != "none" or not any(trial.listens for trial in trials):
        return None
    return Caution(
        "nothing-to-hear",
        None,
        "nodes listened, but could hear nothing",
        "nodes listened, but could hear nothing: with --feedback none, which is the default, every slot "
        "sounds quiet. Try --feedback carrier or ternary",
    )


def _named_in_vain(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    # The nodes of a wakeup have no queues, and one node gets every packet anyway.
    if settings.until == "first" or settings.nodes == 1 or not any(t.named_nodes_in_vain for t in trials):
        return None
    return Caution(
        "named-in-vain",
        None,
        "the shared queue ignored the nodes that the adversary named",
        "the adversary named nodes, but the shared queue ignores the names, so packets that were meant for "
        "one node can collide with each other. Try --queue unlimited",
    )


def _eca_without_queues(settings: Settings) -> Caution | None:
    if settings.queue != "shared" or settings.until == "first" or settings.adversary == "saturate":
        return None
    if "eca" not in _protocol_names(settings):
        return None
    return Caution(
        "eca-without-queues",
        None,
        "under the shared queue, eca is dcf",
        "eca keeps its fixed count only while its node has another packet, and under the shared queue no "
        "node has. So it behaves as dcf. Try --queue unlimited",
    )


def _deaf_with_holds(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    """A collision's hold alone, without a link, is the paper's model and surprises nobody."""
    radio = settings.radio
    holds = any(link.success or (settings.link and link.collision) for link in radio.links)
    if settings.until == "first" or settings.nodes == 1 or not holds or not trials:
        return None
    if not radio.room:  # a node may hear no other, and whoever chose that has left the textbook's channel
        return None
    nobody_listened = not any(trial.listens for trial in trials)
    names = _protocol_names(settings)
    if not any(name not in FEEDBACK and (name in PROTOCOLS or nobody_listened) for name in names):
        return None
    textbook = "--cost 0 --success-cost 0"
    if settings.link:
        frame, bits = show_duration(written_ns(settings.link, "success")), link_of(settings.link).bits
        textbook = f"--link slot={frame},success={frame},collision={frame},bits={bits}"
        textbook += " for every group" * _has_own_links(settings)
    return Caution(
        "deaf-with-holds",
        "throughput",
        "holds give carrier sense even to a protocol that never listens",
        "even a protocol that never listens waits out every hold, and its idle slots are short. So ALOHA is "
        f"p-persistent CSMA here, and TDMA's idle turns pass quickly. For the textbook's, try {textbook}, "
        f"or for unslotted ALOHA --topology {_UNSLOTTED}",
    )
