"""The built-in protocols, by name."""

from collections.abc import Callable, Mapping

from nodes.lowball import lowball
from nodes.protocols import baselines, listeners, stations

PROTOCOLS: Mapping[str, Callable[..., object]] = {
    "lowball": lowball,
    "decrease-slowly": baselines.decrease_slowly,
    "aloha": baselines.aloha,
    "backoff": baselines.backoff,
    "log-backoff": baselines.log_backoff,
    "loglog-backoff": baselines.loglog_backoff,
    "sawtooth": baselines.sawtooth,
    "decay": baselines.decay,
    "dcf": listeners.dcf,
    "tree": listeners.tree,
    "multiplicative": listeners.multiplicative,
    "willard": listeners.willard,
    "tdma": stations.tdma,
    "eca": stations.eca,
    "mild": stations.mild,
    "idle-sense": stations.idle_sense,
    "aloha-q": stations.aloha_q,
}
# The kinds of feedback with which each built-in listener works. The first is its default.
FEEDBACK: Mapping[str, tuple[str, ...]] = {
    "dcf": ("carrier", "ternary"),
    "eca": ("carrier", "ternary"),
    "mild": ("carrier", "ternary"),
    "idle-sense": ("carrier", "ternary"),
    "tree": ("ternary",),
    "multiplicative": ("ternary",),
    "willard": ("ternary",),
}
WINDOWED = "backoff", "log-backoff", "loglog-backoff", "sawtooth"  # each sends once in each of its windows
