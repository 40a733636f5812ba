"""Lay flags over a scenario file, and settle which engine they choose."""

from collections.abc import Iterable

from emu.errors import BadInput
from emu.scenario import parsing
from emu.scenario.flags import Settings, read
from emu.scenario.overrides import split_set, with_parts
from emu.scenario.settings import Scenario

# The settings of real processes, with the values that a simulation stores for them.
SIMULATED = {
    "slot": "0",
    "lookahead": "auto",
    "late": "wait",
    "timeout": Scenario.timeout,
    "nodes_per_process": 1,
    "net": None,
    "node_command": None,
    "server": None,
    "listen": None,
    "spawn": 0,
}
_FAST = {"slot": "0", "lookahead": "auto"}
# These change no trial. The others can: they lose intents, or bring in nodes that run other code.
_HARMLESS = "slot", "lookahead", "timeout", "nodes_per_process", "net"
_FRAME_LOSS = "To lose frames on the air, use --frame-loss."


def merge(layers: Iterable[Settings]) -> Settings:
    """Check each setting. A later layer overrides an earlier one, in its choice of engine too."""
    merged: Settings = {}
    for layer, parts in map(split_set, layers):
        checked = {
            key: given._replace(value=read(key, given.value, given.where)) for key, given in layer.items()
        }
        if _is_on(checked, "fast"):
            merged = {key: given for key, given in merged.items() if key not in _FAST}
        if _is_on(merged, "simulate") and not _is_on(checked, "simulate") and _asks_for_processes(checked):
            # A simulation's `spawn = 0` does not mean that nodes will join from outside.
            merged = {key: given for key, given in merged.items() if key not in ("simulate", "spawn")}
        merged = with_parts(merged | checked, parts)
    if _is_on(merged, "fast"):
        return {key: merged["fast"]._replace(value=value) for key, value in _FAST.items()} | merged
    return merged


def unused_in_simulation(settings: Settings) -> list[str]:
    """Return a notice for each setting that a simulation can do without, and refuse the others."""
    simulate, notices = settings["simulate"], []
    nodes = settings["nodes"].value if "nodes" in settings else Scenario.nodes
    for key in _for_processes(settings):
        given = settings[key]
        if key in _HARMLESS or (key == "spawn" and given.value == nodes):
            notice = f"{given.where} has no effect in a simulation."
            if simulate.from_file and not given.from_file:
                notice += f" The scenario chose that engine ({simulate.where}), and --fast overrides it."
        elif key == "late" and given.from_file and not simulate.from_file:
            notice = f"{given.where} is overridden: no intent is late in a simulation, so none is dropped."
        else:
            raise BadInput(
                f"{given.where}: it is for real processes and can change the trials, and {simulate.where} "
                "starts none; leave one of them out"
            )
        notices.append(f"{notice} {_FRAME_LOSS}" if key == "net" and net_notices(settings) else notice)
    return notices


def net_notices(settings: Settings) -> list[str]:
    """Those who ask for loss on the net often mean a lossy radio."""
    net = settings.get("net")
    if not (net and net.value and parsing.net(net.value).loss) or "frame_loss" in settings:
        return []
    return [f"{net.where} loses only datagrams between the processes. {_FRAME_LOSS}"]


def _is_on(settings: Settings, switch: str) -> bool:
    return switch in settings and bool(settings[switch].value)


def _for_processes(settings: Settings) -> list[str]:
    return [key for key, value in SIMULATED.items() if key in settings and settings[key].value != value]


def _asks_for_processes(layer: Settings) -> bool:
    """Whether it sets their pace, or says something that a simulation cannot honour."""
    paced = _is_on(layer, "fast") or any(key in layer for key in _FAST)
    return paced or "simulate" in layer or any(key not in _HARMLESS for key in _for_processes(layer))
