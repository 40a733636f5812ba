"""A trial's map as static/map.js reads it."""

from emu.scenario.settings import Scenario
from emu.web.node_rows import MOST_NODES
from emu.web.radio.chart import chart_of

MOST_NEAR = 30_000  # pairs of places that hear each other, counted from both ends


def page_map(scenario: Scenario, trial: int) -> dict[str, object] | None:
    if not scenario.topology:
        return None
    if max(scenario.nodes, len(scenario.radios or ()) // 2) > MOST_NODES:
        return {"caption": f"The page draws no map of more than {MOST_NODES:,} nodes. A report does."}
    chart = chart_of(scenario, trial)
    near = chart.layout.near
    left, low = (min(each) for each in zip(*chart.points, strict=True))
    size = max(max(x - left, y - low) for x, y in chart.points) or 1
    return {
        "points": [(round((x - left) / size, 3), round((y - low) / size, 3)) for x, y in chart.points],
        "labels": chart.labels,
        "pairs": chart.pairs,
        "arrows": chart.arrows,
        "caption": chart.caption,
        "to": [*chart.layout.to],
        "place_of": chart.layout.place_of,
        "near": near if sum(map(len, near)) <= MOST_NEAR else None,
    }
