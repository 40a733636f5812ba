"""Who moves in a trial: the run's adversary, and those of the groups that have their own."""

from itertools import accumulate

from emu.adversary.mover import Mover
from emu.adversary.player import Player
from emu.adversary.team import Team, TeamMember
from emu.scenario.settings import Setup


def mover_for(setup: Setup, trial: int) -> Mover:
    scenario = setup.scenario
    seed, links = scenario.seed, scenario.radio.links
    if not any(group.adversary for group in setup.loaded_groups):
        return Player(setup.adversary, scenario.terms, seed, trial, links)
    members, others, their_links = [], list[int](), []
    for index, (group, end) in enumerate(
        zip(setup.groups, accumulate(each.nodes for each in links), strict=True)
    ):
        nodes, name = range(end - group.nodes, end), f"group {index + 1}"
        if group.adversary:
            terms = scenario.terms_of(index)
            player = Player(group.adversary, terms, seed, trial, [links[index]], f"adversary of {name}")
            members.append(TeamMember(player, nodes, f"{name}: "))
        else:
            others += nodes
            their_links.append(links[index])
    if others:
        members.append(
            TeamMember(Player(setup.adversary, scenario.shared_terms, seed, trial, their_links), others, "")
        )
    return Team(members, scenario.max_slots)
