"""Putting the points of one task into the vector lanes."""

import math
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

from slsweep.dynamics.solvers.method import LANES
from slsweep.engine.design import Design
from slsweep.errors import SlsweepError
from slsweep.protocols.apparatus import Apparatus
from slsweep.protocols.parameters import PARAMETERS
from slsweep.protocols.point import Point

Key = TypeVar("Key")
# Fewer points are quicker one by one. Lanes save less where a node has under so many links.
_FEWEST, _FEWEST_IF_SPARSE, _SPARSE = 3, 5, 20
# Points that differ in these alone can share a pass. The first change the step least.
_IN_LANES = sorted(
    (key for key, row in PARAMETERS.items() if row.lanes), key=lambda key: PARAMETERS[key].lanes
)
# A task takes more points than there are lanes, since they fall on several rungs of the step.
_MOST_PER_TASK, _LEAST_TASKS = 4 * LANES, 4


def lane_groups(
    design: Design,
    shaping: Collection[str],
    names: Sequence[str] = tuple(_IN_LANES),
    most: int = _MOST_PER_TASK,
) -> dict[str, int]:
    """Return how many values of these parameters a task takes. `shaping` ones cannot share."""
    room, groups = min(max(design.size // _LEAST_TASKS, LANES), most), dict[str, int]()
    free = [name for name in names if name in design.columns and name not in shaping]
    for dim in dict.fromkeys(design.dimension_of[name] for name in free):
        count = min(design.sizes[dim], room)
        count -= count % LANES * (LANES < count < design.sizes[dim])
        if count > 1:
            groups |= {name: count for name in free if design.dimension_of[name] == dim}
            room = room // count if count % LANES or room >= 2 * count else 1
    return groups if math.prod(groups.values()) >= _FEWEST else {}


def in_passes(points: Mapping[Key, Point], apparatus: Apparatus) -> Iterator[Key]:
    """Yield each key, while the apparatus holds that point's first run if it shared a pass."""
    groups: dict[Hashable, dict[Hashable, list[Key]]] = {}
    for key, point in points.items():
        lane = None
        with suppress(SlsweepError):  # the point itself will fail, and say why
            lane = apparatus.lane_of(point)
        if lane is None:
            yield key
        else:
            pass_key, run_key = lane
            groups.setdefault(pass_key, {}).setdefault(run_key, []).append(key)
    for runs in map(list, map(dict.values, groups.values())):
        recipe = points[runs[0][0]].recipe
        fewest = _FEWEST_IF_SPARSE if recipe.link_count < _SPARSE * recipe.size else _FEWEST
        for start in range(0, len(runs), LANES):
            if len(together := runs[start : start + LANES]) >= fewest:
                apparatus.run_together([points[keys[0]] for keys in together])
            yield from (key for keys in together for key in keys)
