"""Points of numerics version 1 or 2 whose step, or whose interval between samples, was too long."""

from collections.abc import Callable
from typing import Any

import numpy as np

from slsweep.arrays import Values
from slsweep.dynamics.networks.packing import Packed
from slsweep.engine.store.attachments import points_using, read_attachment
from slsweep.engine.store.provenance import ATTACHMENTS
from slsweep.engine.store.snapshot import Snapshot
from slsweep.study.earlier.settings import KURAMOTO, STUART_LANDAU, Setting, settings_of

# Those releases followed the central 80 % of g. A peak beyond that did no harm within this share
# of the bulk's frequency.
_TAIL, _HARMLESS_DISTANCE = 0.105, 0.3
# Their step also served circles whose α differ by up to this factor.
_HARMLESS_RATIO = 9


def step_faults(snapshot: Snapshot) -> dict[str, Any]:
    """Return a mask over the grid of the points that each fault may have touched."""
    attributes, design = snapshot.attributes, snapshot.layout.design
    setting, of_phases = (settings_of(attributes, design, own) for own in (STUART_LANDAU, KURAMOTO))
    has_own_frequencies = _of_inputs(snapshot, "omega", np.size, 0) > 0
    return {
        "where diffusive coupling repels Stuart-Landau nodes": _repelled(snapshot, setting),
        "where Kuramoto oscillators on a small circle are pulled hard": _pulled(
            snapshot, of_phases
        ),
        "where a peak of g with under a tenth of the oscillators lies far from the rest": (
            _has_far_minority(snapshot, setting) & ~has_own_frequencies
        ),
    }


def _of_inputs(
    snapshot: Snapshot, member: str, reduce: Callable[[Values], float], default: Any
) -> Any:
    """Return at each point that reduction of a member of its network or its table of nodes."""
    design, listed = snapshot.layout.design, snapshot.attributes.get(ATTACHMENTS, {})
    found = np.asarray(default)
    # A table's columns replace the network's, and "nodes" sorts later.
    for name, entry in sorted(listed.items()):
        has_it = member in entry["columns"] or (member == "data" and name.startswith("network "))
        if has_it and (content := read_attachment(snapshot.location, entry["digest"])):
            values = Packed(entry["digest"], content).get(member)
            if values is not None and values.size:
                where = points_using(name, entry, design).reshape(design.shape)
                found = np.where(where, reduce(values), found)
    return found


def _repelled(snapshot: Snapshot, setting: Setting) -> Any:
    """The step assumed that a positive K attracts, and left out what shear makes of repulsion."""
    kind, K = setting("coupling"), setting("K")
    is_ramp = "K" in snapshot.attributes.get("covered", ())
    is_diffusive = (kind == "diffusive") | (kind == "diffusive-x")
    is_diffusive = is_diffusive & (setting("model") == STUART_LANDAU)
    if not np.any(is_diffusive):
        return False
    # One run covers a whole ramp, which took its K as positive.
    is_coupled, pushes = (np.any(K != 0), np.any(K < 0)) if is_ramp else (K != 0, K < 0)
    is_signed = is_coupled & (_of_inputs(snapshot, "data", np.min, 0) < 0)
    is_sheared = _of_inputs(snapshot, "shear", np.any, setting("shear") != 0)
    repels = is_signed | pushes | (is_coupled & (np.cos(setting("lag")) < 0))
    seemed_to_attract = (is_signed & (is_ramp | (K > 0))) | (is_ramp & pushes)
    is_wrong = (seemed_to_attract & (setting("lag") == 0)) | (repels & is_sheared)
    return is_diffusive & is_wrong & _by_network_method(setting)


def _by_network_method(setting: Setting) -> Any:
    chosen = (setting("method") == "network") | (setting("coupling") == "diffusive-x")
    for key, absent in (("network", "all"), ("lengths", "none"), ("nodes", "none"), ("delay", 0)):
        value = setting(key)
        chosen = chosen | ((value != absent) & (value == value))  # NaN is unset
    return chosen


def _pulled(snapshot: Snapshot, setting: Setting) -> Any:
    """A phase feels the drive over its own radius. The step took a neighbour's, or the force's."""
    if not np.any(is_phase := setting("model") == KURAMOTO):
        return False
    alpha = np.abs(setting("alpha"))
    least, most = (_of_inputs(snapshot, "alpha", end, alpha) for end in (np.min, np.max))
    is_coupled = (setting("K") != 0) | ("K" in snapshot.attributes.get("covered", ()))
    h = setting("h") * _of_inputs(snapshot, "force", lambda gains: np.abs(gains).max(), 1)
    frequency = _of_inputs(snapshot, "omega", lambda own: np.abs(own).max(), np.abs(setting("mu")))
    # The rate that the force asks for, beside one and a half times that which the step followed.
    followed = np.fmax(frequency, 6 * h / np.maximum(least**0.5, h ** (1 / 3)))
    is_forced = 6 * h / least**0.5 > 1.5 * followed
    return is_phase & (is_forced | (is_coupled & (most > _HARMLESS_RATIO * least)))


def _has_far_minority(snapshot: Snapshot, setting: Setting) -> Any:
    weight, separation = setting("weight"), setting("separation")
    share = np.minimum(weight, 1 - weight)
    majority = np.abs(setting("mu") + separation * np.where(weight > 0.5, -0.5, 0.5))
    width = 1.3 * setting("sigma")
    is_far = separation - width > _HARMLESS_DISTANCE * (majority + width)
    found = (setting("distribution") == "bimodal") & (share > 0) & (share < _TAIL) & is_far
    if table := snapshot.attributes["study"]["parameters"].get("table"):
        from slsweep.dynamics.distributions.tabulated import Tabulated

        g = Tabulated(tuple(table["omega"]), tuple(table["g"]))
        bulk, peaks = g.quantile([_TAIL, 1 - _TAIL]), np.array(g.peak_frequencies)
        is_far = np.abs(peaks - peaks.clip(*bulk)).max() > _HARMLESS_DISTANCE * np.abs(bulk).max()
        found = found | (is_far & (setting("distribution") == "table"))
    return found
