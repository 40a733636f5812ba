"""What each shortcut gains: the source is run in turns with a copy in which that one is switched off."""

from functools import partial
from statistics import median

from benchmarks.figures import Figure, Figures, as_flags, in_turns, ratios, spread
from benchmarks.trees import Edit, edited, seconds_in

LEAST_GAIN, TURNS = 1.1, 5
ONE_CORE = Edit("emu/simulation/engine.py", "ALONE_SECONDS = 0.05", "ALONE_SECONDS = 1e9")
FAST, SIMULATED = {"fast": True}, {"simulate": True}
EACH_SLOT = {"slot": "0", "nodes": 64, "cost": 4096, "max_slots": 500}
FEW_SENDS, MANY_SENDS = {"nodes": 64, "cost": 4096}, {"nodes": 32, "cost": 6}
DRIP, CROWD = {"nodes": 64, "adversary": "drip,every=3"}, {"nodes": 20_000, "cost": 4096}
BACKOFF = {"protocol": "backoff", "until": "all", "nodes": 10_000}
WIFI = {"protocol": "dcf", "adversary": "saturate", "link": "802.11a-54", "nodes": 10, "until": 8000}

# For each: the words that switch it off, and the workload on which it gains most.
SHORTCUTS: dict[str, tuple[Edit, dict[str, object]]] = {
    "prepared answers": (
        Edit("nodes/process/prepared.py", "if through != age + 1", "if True"),
        {**EACH_SLOT},
    ),
    "lingering": (Edit("nodes/process/lingering.py", "US = 30_000", "US = 0"), {**EACH_SLOT}),
    "rehearsal": (
        Edit("nodes/process/rehearsal.py", "_play(each, cost, trials)", "pass"),
        {"slot": "9us", "lookahead": "auto", "nodes": 500, "cost": 4096},
    ),
    "quota": (
        Edit("nodes/stepping/quota.py", "if through < FOREVER", "if True"),
        {**FAST, **FEW_SENDS, "trials": 64},
    ),
    "lone planner": (
        Edit("nodes/process/answerer.py", "if packets[1:] else", "if True else"),
        {**FAST, **MANY_SENDS, "trials": 64},
    ),
    "table": (
        Edit("nodes/stepping/shortcuts.py", "else tabled_packets", "else None"),
        {**SIMULATED, **FEW_SENDS, "trials": 300},
    ),
    "windows": (
        Edit("nodes/stepping/shortcuts.py", "return windowed_packets", "return None"),
        {**SIMULATED, **BACKOFF},
    ),
    "draws in bulk": (
        Edit("nodes/stepping/draws.py", "if len(seeds) < _FEW", "if True"),
        {**SIMULATED, **CROWD, "trials": 16},
    ),
    "seeds in bulk": (
        Edit(
            "channel_server/randomness.py",
            "return seed_of",
            "return lambda packet: derive_seed(seed, trial, packet)",
        ),
        {**SIMULATED, **CROWD, "trials": 16},
    ),
    "side by side": (
        Edit("channel_server/serving/trial_queue.py", "SIDE_BY_SIDE = 32", "SIDE_BY_SIDE = 1"),
        {**FAST, **FEW_SENDS, "trials": 128},
    ),
    "gathered reports": (
        Edit("channel_server/serving/trial_queue.py", "GATHER_NS = 20_000_000", "GATHER_NS = 0"),
        {**FAST, **WIFI},
    ),
    "moves ahead": (
        Edit("emu/adversary/built_in.py", "OBLIVIOUS = ", "OBLIVIOUS = set() and "),
        {**FAST, **DRIP, "trials": 32},
    ),
    "known moves": (
        Edit("emu/adversary/player.py", "if fixed else None", "if False else None"),
        {**SIMULATED, **DRIP, "trials": 600},
    ),
    "packets ahead": (
        Edit("emu/simulation/population.py", "PACKETS_AHEAD = 20", "PACKETS_AHEAD = 0"),
        {**SIMULATED, **DRIP, "trials": 600},
    ),
    "fewer collections": (
        Edit("emu/simulation/engine.py", "GC_THRESHOLD = 100_000", "GC_THRESHOLD = 0"),
        {**SIMULATED, **CROWD, "trials": 16},
    ),
    "workers": (ONE_CORE, {**SIMULATED, **MANY_SENDS, "trials": 900}),
}


def shortcuts() -> Figures:
    for name, (edit, flags) in SHORTCUTS.items():
        base = [] if edit is ONE_CORE else [ONE_CORE]
        with edited(base) as whole, edited([*base, edit]) as without:
            on, off = in_turns(TURNS, partial(seconds_in, whole, flags), partial(seconds_in, without, flags))
        gains = ratios(off, on)
        gain, detail = median(gains), f"from {spread(gains)}; {as_flags(flags)}"
        yield Figure(
            f"Shortcut: {name}", f"{gain:.2f} x", f"at least {LEAST_GAIN}", gain >= LEAST_GAIN, detail
        )
