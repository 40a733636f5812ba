"""A topology from a graph of NetworkX, or from anything that has its `nodes` and `edges`."""

from numbers import Real
from typing import Any

from channel_server.radio.topology import MAX_PAIRS, MAX_RADIOS, TooManyPairs
from emu.scenario.radio.rows import TOO_MANY_RADIOS, RadioRow, Rows, checked


def is_graph(value: object) -> bool:
    return hasattr(value, "nodes") and hasattr(value, "edges") and not isinstance(value, type)


def read_graph(graph: Any) -> Rows:
    """An edge joins radios that hear each other, and the attributes are a file's. Raises ValueError."""
    if getattr(graph, "is_directed", bool)():
        raise ValueError("hearing is mutual, so the graph must have no directions; use graph.to_undirected()")
    try:
        vertices = dict(graph.nodes(data=True) if callable(graph.nodes) else graph.nodes)
        if len(vertices) > MAX_RADIOS:
            raise ValueError(TOO_MANY_RADIOS)
        names = {key: str(_attribute(own, "name", key)) for key, own in vertices.items()}
        hears: dict[object, list[str]] = {key: [] for key in vertices}
        for count, (one, other, *_) in enumerate(graph.edges() if callable(graph.edges) else graph.edges, 1):
            if count > MAX_PAIRS:
                raise TooManyPairs
            hears[one].append(names[other])
        rows = [_row(names[key], own, hears[key], names) for key, own in vertices.items()]
    except (TypeError, KeyError, AttributeError) as error:
        raise ValueError(f"cannot read it as a graph of NetworkX: {error!r}") from None
    return checked(rows, access_point=not any("to" in own for own in vertices.values()))


def _row(name: str, own: Any, neighbours: list[str], names: dict[Any, str]) -> RadioRow:
    to, listed = _attribute(own, "to"), _attribute(own, "hears", ())
    others = listed.split() if isinstance(listed, str) else listed
    point = [_attribute(own, axis) for axis in "xy"]
    for each in point:
        if not isinstance(each, Real | None):
            raise ValueError(f"{name[:40]!r} must have numbers of metres as x and y, not {str(each)[:40]!r}")
    return RadioRow(
        name,
        None if to is None else names.get(to, str(to)),
        (*neighbours, *(names.get(each, str(each)) for each in others)),
        *(None if each is None else float(each) for each in point),
    )


def _attribute(own: Any, key: str, default: Any = None) -> Any:
    """An empty cell of a table comes as None, as empty text or as NaN."""
    value = own.get(key)
    empty = value is None or (isinstance(value, str | float) and (value == "" or value != value))
    return default if empty else value
