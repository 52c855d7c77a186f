"""Whether the rows of two Dask collections are sure to come in the same order.

Dask promises no order after a merge, a shuffle or a sort. It may change from read to read, and
with the columns that are asked for. So an order counts as fixed only if every step that leads to
it is known to keep the order of its input. Any other step is a reordering. Two collections pair up
if they have no reordering, or if they share theirs, which is then computed once for both.
"""

from typing import Any

# Kinds of frame expression, by the names of their base classes. A merge may also be `Blockwise`.
KEEPS_ORDER = {
    "Blockwise",
    "Concat",
    "CumulativeAggregations",
    "IO",
    "MapOverlap",
    "Partitions",
    "Repartition",
}
MERGE, SUMMARY = "Merge", "Reduction"
RESULT = "rows_after_"  # the name of this package's lazy results; their reorderings follow
REMEDY = "Call persist() on the frame after its shuffle, merge or sort, or write it out."


def reorderings(values: Any) -> frozenset[str]:
    """Return the names of the last steps that may have put these rows in another order."""
    if hasattr(type(values), "map_partitions"):
        return _of_frame(values)
    graph = values.__dask_graph__() if hasattr(values, "__dask_graph__") else None
    return frozenset() if graph is None else _of_array(values, graph)


def result_name(X: Any) -> str:
    """Return a name for the tasks that map X's rows, from which `reorderings` can read X's."""
    return RESULT + "".join(f"<{name}>" for name in sorted(reorderings(X)))


def _of_frame(frame: Any) -> frozenset[str]:
    found, seen, steps = set(), set(), [frame.expr]
    while steps:
        step = steps.pop()
        kinds = {kind.__name__ for kind in type(step).__mro__}
        if step._name in seen or SUMMARY in kinds:
            continue
        seen.add(step._name)
        if MERGE in kinds or not kinds & KEEPS_ORDER:
            found.add(step._name)
        else:
            steps += step.dependencies()
    return frozenset(found)


def _of_array(array: Any, graph: Any) -> frozenset[str]:
    """Return the sources that leave an array's order in doubt; its own steps go by position.

    A frame arrives as one source, with all of its tasks. It is in doubt if any joins several.
    """
    found, seen, names = set(), set(), list(array.__dask_layers__())
    while names:
        if (name := names.pop()) in seen:
            continue
        seen.add(name)
        if name.startswith(RESULT):
            found |= {part.partition(">")[0] for part in name.split("<")[1:]}
        elif graph.dependencies[name]:
            names += graph.dependencies[name]
        elif graph.layers[name].is_materialized() and _joins_tasks(graph.layers[name]):
            found.add(name)
    return frozenset(found)


def _joins_tasks(layer: Any) -> bool:
    from dask.core import get_dependencies

    tasks = dict(layer)
    return any(len(get_dependencies(tasks, key)) + _n_reads(tasks[key]) > 1 for key in tasks)


def _n_reads(task: Any) -> int:
    """Return how many tasks without inputs the optimiser has fused into this one."""
    graphs = [each for each in getattr(task, "args", ()) if isinstance(each, dict)]
    inner = [each for graph in graphs for each in graph.values() if hasattr(each, "func")]
    return sum(_n_reads(each) or not getattr(each, "dependencies", True) for each in inner)
