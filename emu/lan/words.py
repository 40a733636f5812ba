"""What became of a lan's frames, in sentences."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from emu.lan.bridge import NOTICEABLE_NS, Bridge
from emu.results.document import Document
from emu.results.words.formatting import counted, percent, short_name, span
from emu.scenario.radio_checks import NO_COMMON_SLOT
from emu.scenario.settings import Setup

_LOSSES = {
    "dropped": "dropped by the protocol",
    "full queue": "at a full queue",
    "flood": "at a full queue in a flood, which a stored run leaves out",
    "too long": "too long for the MTU",
    "unknown address": "for an unknown address",
    "interface down": "at an interface that was down",
}
# These are the emulator's own doing, and must never pass for the radio's.
_OUR_LOSSES = {
    "unread": "dropped by the kernel before being read, as in a flood",
    "behind": "discarded while the channel server was behind",
    "memory": "discarded to bound the memory, which a smaller --queue avoids",
}
_FAILURES = {
    "range": "out of range",
    "jam": "jammed",
    "hidden": "overlapped by a hidden node",
    "sending": "while the receiver was sending",
    "collision": "in a collision",
    "loss": "by --frame-loss",
}
_LATE_SHARE = 0.01  # of the deliveries, which may be noticeably late without a warning
_PAUSE_SECONDS = 0.1


def account(bridge: Bridge) -> tuple[list[str], list[str]]:
    """Return whole sentences, and warnings."""
    left = f", and {bridge.held:,} still queued at the end" * bool(bridge.held)
    lines = [f"The interfaces sent {counted(bridge.sent, 'frame')}: {bridge.delivered:,} delivered{left}."]
    if bridge.unheard:
        lines.append(f"Of those delivered, {counted(bridge.unheard, 'broadcast')} reached nobody.")
    lines.append(f"Lost: {_by_cause(bridge.lost, _LOSSES) or 'none in the queues or on the radio'}.")
    if failures := _by_cause(bridge.failed_sends, _FAILURES):
        share = percent(bridge.failed_sends.total() / bridge.sends)
        lines.append(f"Of {counted(bridge.sends, 'send')}, retries included, {share} failed: {failures}.")
    if late := bridge.lateness.seconds():
        lines.append(
            f"Deliveries were behind the wall clock by {span(late['p50'])} at the median, "
            f"{span(late['p99'])} at the 99th percentile and {span(late['max'])} at most."
        )
    with suppress(OSError):
        name = Path("/proc/sys/net/ipv4/tcp_congestion_control").read_text().strip()
        lines.append(f"TCP's congestion control is the host's, {name}.")
    return lines, _warnings(bridge)


def summary(result: Document, lines: list[str], setup: Setup) -> list[str]:
    """`lines` are those of the `account`. The warnings of the `setup` were given before the run."""
    scenario = result.scenario
    took = f", for {span(result.trials[0].wall_seconds)}" if result.trials else ""
    nodes = f"{counted(scenario.nodes, 'node')} of {short_name(scenario.protocol)}"
    warnings = filter(None, [result.warning, *(caution.text for caution in result.cautions)])
    where = f" in the topology {os.path.basename(scenario.topology)}" if scenario.topology else ""
    return [
        f"A lan of {nodes} on {scenario.link}{where}, with seed {scenario.seed}{took}.",
        *lines,
        # This summary counts no slots, so what they mean is left to the stored result.
        *(line for line in result.assumed if line not in lines and line != NO_COMMON_SLOT),
        *(f"Warning: {warning}." for warning in warnings if warning not in setup.warnings),
        *([f"Stored in {setup.out}."] if setup.out else []),
    ]


def _warnings(bridge: Bridge) -> list[str]:
    signs, waits = [], bridge.entry_delay.seconds()
    worst = (bridge.lateness.seconds() or {}).get("max", 0)
    if bridge.noticeably_late > _LATE_SHARE * bridge.delivered or worst > _PAUSE_SECONDS:
        share = f"{bridge.noticeably_late:,} of the {counted(bridge.delivered, 'frame')}"
        signs.append(f"{share} came out over {span(NOTICEABLE_NS / 1e9)} late")
    if waits and (waits["p99"] > NOTICEABLE_NS / 1e9 or waits["max"] > _PAUSE_SECONDS):
        signs.append(f"frames waited up to {span(waits['max'])} for the channel server to take them")
    if bridge.sent and not signs and (pause := bridge.longest_pause_ns / 1e9) > _PAUSE_SECONDS:
        signs.append(f"it stood still for at least {span(pause)}")
    warnings = []
    if signs:
        warnings.append(
            f"the emulator did not keep up: {', and '.join(signs)}. That delay is not the radio's, though "
            "it may have filled the queues. So the commands' delays are too long, and their rates may be too "
            "low. Try a less busy machine, less traffic, or a --link of a lower rate"
        )
    if losses := _by_cause(bridge.lost, _OUR_LOSSES):
        warnings.append(f"the emulator itself lost frames, which is no loss on the radio: {losses}")
    return warnings


def _by_cause(counts: Mapping[str, int], causes: Mapping[str, str]) -> str:
    return "; ".join(f"{counts[cause]:,} {words}" for cause, words in causes.items() if counts.get(cause))
