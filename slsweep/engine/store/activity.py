"""What the run that writes to a store is doing, as its heartbeat tells."""

import json
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from slsweep.engine.store.holder import Holder
from slsweep.engine.store.location import Location
from slsweep.engine.store.lock import HEARTBEAT_KEY

# It allows for a slow disk, and for clocks that differ between machines.
_LONGEST_SILENCE = 60.0


@dataclass(frozen=True)
class Activity:
    """`rate` is in points a second. It and `seconds_left` are None until they are known."""

    alive: bool = False
    silent_seconds: float | None = None
    threads: int | None = None
    rate: float | None = None
    seconds_left: float | None = None


def activity_of(location: Location, holder: Holder | None) -> Activity:
    if holder is None:
        return Activity()
    beat: dict[str, Any] = {}
    with suppress(ValueError, TypeError, KeyError):  # none yet, or that of an earlier run
        found = json.loads(location.read(HEARTBEAT_KEY) or b"")
        beat = found if found["token"] == holder.token else {}
    silent = None
    with suppress(ValueError):
        last = beat.get("time") or datetime.fromisoformat(holder.since).timestamp()
        silent = max(time.time() - last, 0.0)
    if silent is None or silent > _LONGEST_SILENCE:
        return Activity(holder.is_here, silent)
    return Activity(True, silent, *map(beat.get, ("threads", "rate", "seconds_left")))
