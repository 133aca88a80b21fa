"""Joining stores."""

import os
from collections.abc import Sequence

from slsweep.api.stores import status
from slsweep.engine.store.location import StorePlace, locate
from slsweep.engine.store.merging import merge_stores
from slsweep.engine.store.snapshot import read_snapshot
from slsweep.engine.store.status import StoreStatus
from slsweep.errors import InputError
from slsweep.study.comparable_settings import reconcile
from slsweep.study.earlier import known_faults
from slsweep.study.own_names import names_in, require_same_meanings


def merge(stores: Sequence[StorePlace], into: StorePlace) -> StoreStatus:
    """Join stores, and return the joint store's status. Nothing is written on a conflict.

    Args:
        stores: Paths or URLs, which are left as they are.
        into: The store that gets their points. It may be new.
    """
    if isinstance(stores, str | os.PathLike) or not stores:
        raise InputError("merge needs a list of one or more stores.")
    sources = [locate(store) for store in stores]
    target = locate(into)
    require_same_meanings(map(names_in, filter(None, map(read_snapshot, [*sources, target]))))
    merge_stores(sources, target, reconcile, known_faults)
    return status(into)
