"""A run's settings, as the server is told them."""

from channel_server import wire
from channel_server.rules import ALL, FIRST, MAX_SLOTS, GroupRules, Rules
from emu.scenario import parsing
from emu.scenario.settings import Setup


def rules_of(setup: Setup, guest_key: str, live: bool = False) -> Rules:
    scenario = setup.scenario
    net = parsing.net(scenario.net) if scenario.net else parsing.Net()
    groups = tuple(
        GroupRules(nodes, nodes - spawned, wire.printable(label), bool(protocol and protocol.is_station))
        for (nodes, protocol, label, *_), spawned in zip(setup.groups, scenario.spawned, strict=True)
    )
    return Rules(
        nodes=scenario.nodes,
        outside=scenario.nodes - scenario.spawn,
        guest_key=guest_key,
        protocol=groups[0].protocol,
        cost=scenario.cost,
        seed=scenario.seed,
        slot_ns=scenario.slot_ns,
        lookahead=wire.FOREVER if scenario.lookahead == "auto" else int(scenario.lookahead),
        drop=scenario.late == "drop",
        timeout_ns=scenario.timeout_ns,
        max_slots=scenario.max_slots or MAX_SLOTS,
        loss=net.loss,
        duplicate=net.duplicate,
        delay_ns=net.delay,
        jitter_ns=net.jitter,
        until=scenario.length or (FIRST if scenario.until == "first" else ALL),
        feedback=scenario.feedback if setup.may_listen else "",
        jam=scenario.jam,
        success_cost=scenario.success_cost,
        timed=scenario.timed,
        queue=scenario.queue_size,
        groups=groups,
        knows_nodes=True,
        radio=scenario.radio,
        live=live,
    )
