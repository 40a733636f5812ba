"""The built-in protocols, by name."""

from collections.abc import Callable, Mapping

from nodes.lowball import lowball
from nodes.protocols import baselines, listeners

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
}
# The kinds of feedback with which each built-in listener works. The first is its default.
FEEDBACK: Mapping[str, tuple[str, ...]] = {
    "dcf": ("carrier", "ternary"),
    "tree": ("ternary",),
    "multiplicative": ("ternary",),
    "willard": ("ternary",),
}
