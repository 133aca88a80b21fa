"""The directed links between named cells, in the recordings' units, and the doubts about them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from slsweep.arrays import Booleans, Floats, Integers
from slsweep.errors import InputError
from slsweep.infer.phases.fit import Doubt, PhaseFit
from slsweep.infer.phases.links import CYCLES_PER_SOURCE, FEWEST_CYCLES, LinkFit, fit_links
from slsweep.infer.phases.regression import Advances
from slsweep.text_table import TextTable

# Time grows as the cells' square times the cycles, and beyond 100 cells as their cube.
MOST_CELLS, _MOST_WORK = 100, 2e7
FALSE_DISCOVERIES = 0.05
_MOST_ROWS, _MOST_NAMES = 20, 6
# A cell is faint with under this share of the usual cycles.
_FAINT = 0.6


@dataclass(frozen=True)
class Links:
    """Matrices run from column to row. Rates are per unit of the table's time; NaN is unknown."""

    labels: tuple[str, ...]
    value: Floats
    stderr: Floats
    # Each cell's natural angular frequency, if the unknown links are 0, and its phase's diffusion.
    omega: Floats
    D: Floats
    lag: float
    # The mean of cos(φ_i − φ_j), which a study of phases calls `fc`.
    connectivity: Floats
    period: float
    cycles: float
    warnings: tuple[str, ...] = ()

    @property
    def scores(self) -> Floats:
        """Return each weight in units of its error; NaN on the diagonal."""
        return self.value / np.where(self.stderr > 0, self.stderr, np.nan)

    @property
    def is_significant(self) -> Booleans:
        """Return which links are significant, by Benjamini and Hochberg's rule, since among
        hundreds of pairs some pass by chance.
        """
        chances = 2 * ndtr(-abs(self.scores))
        ranked = np.sort(chances[np.isfinite(chances)])
        passes = ranked <= FALSE_DISCOVERIES * np.arange(1, ranked.size + 1) / max(ranked.size, 1)
        return chances <= ranked[passes].max(initial=-1)

    @property
    def table(self) -> TextTable:
        pairs = np.argwhere(self.is_significant)
        order = np.argsort(-abs(self.value[self.is_significant]), kind="stable")
        rows = tuple(
            (
                self.labels[source],
                self.labels[target],
                f"{self.value[target, source]:.3g}",
                f"{self.stderr[target, source]:.2g}",
            )
            for target, source in pairs[order[:_MOST_ROWS]]
        )
        note = (
            f"Significant at a false discovery rate of {100 * FALSE_DISCOVERIES:g} %: "
            f"{len(pairs):,} of the {np.isfinite(self.scores).sum():,} links that have a value."
        )
        note += f" These are the strongest {len(rows)}." * (len(pairs) > len(rows))
        return TextTable("Links", ("from", "to", "weight", "error"), rows, note)

    def to_dict(self) -> dict[str, Any]:
        """Return the links as strict JSON, in which an unknown number is None."""
        numbers = {"value": self.value, "stderr": self.stderr, "omega": self.omega, "D": self.D}
        return {
            "labels": list(self.labels),
            **{
                name: np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
                for name, values in numbers.items()
            },
            "significant": self.is_significant.tolist(),
            "lag": self.lag,
            "warnings": list(self.warnings),
        }


def check_link_count(cells: int, cycles: float) -> None:
    """Refuse what would take many minutes. This needs no fit, so it can come before one."""
    most = min(MOST_CELLS, int(math.sqrt(_MOST_WORK / max(cycles, 1))))
    if cells > most:
        raise InputError(
            f"links can be found among at most {most} cells over {cycles:,.0f} cycles, and there "
            f"are {cells:,}. Choose some with --column."
        )


def links_of(
    fit: PhaseFit,
    names: Sequence[Sequence[str]],
    progress: Callable[[float], None] = lambda share: None,
) -> Links:
    """Return the links between the fit's cells. Raise InputError if they are too many or too few.

    Args:
        names: Of each recording's cells, in the order of `fit.frequencies`.
        progress: Called with the share that is done.
    """
    labels, advances, places, warnings = _largest_group(fit, names)
    size, period = len(labels), fit.period
    if max(map(len, places)) < 2:
        raise InputError(
            "links need two cells with a clear phase in one recording. Record more cells at once."
        )
    check_link_count(size, sum(counted.record.cycles for counted in advances))
    found = fit_links(advances, places, size, progress)
    pulled = np.sum(np.nan_to_num(found.weights) * found.mean_pulls, axis=1) + found.by_force
    warnings += _doubts(found, labels)
    if fit.doubts & {Doubt.DRIVE, Doubt.MAYBE_DRIVE}:
        warnings.append(
            "a drive that the cells share may pass for links between them. Record the drive and "
            "state it as the force, or record the cells apart."
        )
    return Links(
        labels=labels,
        value=found.weights / period,
        stderr=found.stderr / period,
        omega=(found.speeds - pulled) / period,
        D=found.D / period,
        lag=found.lag,
        connectivity=_connectivity(advances, places, size),
        period=period,
        cycles=float(found.cycles.max()),
        warnings=tuple(warnings),
    )


def distinct(names: Iterable[str]) -> tuple[str, ...]:
    """Return the names, with a number after each repeated one."""
    found: dict[str, None] = {}
    for name in names:
        label, number = name, 1
        while label in found:
            number += 1
            label = f"{name} ({number})"
        found[label] = None
    return tuple(found)


def _largest_group(
    fit: PhaseFit, names: Sequence[Sequence[str]]
) -> tuple[tuple[str, ...], list[Advances], list[Integers], list[str]]:
    """Return, for the largest group of recordings that name the same cells: those names, each
    recording's advances, its cells' numbers, and any warning.
    """
    groups: dict[frozenset[str], list[tuple[tuple[str, ...], Booleans, Advances]]] = {}
    fitted = iter(fit.calibration.advances)
    for own, is_kept in zip(map(distinct, names), fit.in_twins, strict=True):
        if is_kept.any():
            groups.setdefault(frozenset(own), []).append((own, is_kept, next(fitted)))
    group = max(
        groups.values(),
        key=lambda members: (
            max(is_kept.sum() for _, is_kept, _ in members),
            sum(counted.weights.sum() for *_, counted in members),
        ),
    )
    labels = group[0][0]
    numbers = {label: number for number, label in enumerate(labels)}
    places = [np.array([numbers[name] for name in own])[is_kept] for own, is_kept, _ in group]
    warnings = []
    if len(groups) > 1:
        warnings.append(
            f"the recordings name different cells, so the links come from {len(group)} of "
            f"{len(names)}: the largest, with {_listed(labels)}. Give the same cell the same name "
            "to pool them, or infer each recording by itself."
        )
    return labels, [counted for *_, counted in group], places, warnings


def _connectivity(advances: Sequence[Advances], places: Sequence[Integers], size: int) -> Floats:
    sums, counts = np.zeros((2, size, size))
    for counted, own in zip(advances, places, strict=True):
        phasors, known = counted.record.phasors, counted.record.known.astype(float)
        sums[np.ix_(own, own)] += (phasors.T @ phasors.conj()).real
        counts[np.ix_(own, own)] += known.T @ known
    return np.clip((sums + sums.T) / 2 / np.where(counts > 0, counts, np.nan), -1, 1)


def _listed(labels: Sequence[str]) -> str:
    more = len(labels) - _MOST_NAMES
    return ", ".join(map(repr, labels[:_MOST_NAMES])) + f" and {more} more" * (more > 0)


def _doubts(found: LinkFit, labels: Sequence[str]) -> list[str]:
    """Return a warning for each kind of link that is unknown or rough, with its remedy."""
    is_absent = found.cycles == 0
    needed = FEWEST_CYCLES + CYCLES_PER_SOURCE * (np.sum(~is_absent) - 1)
    is_faint = ~is_absent & (found.cycles < _FAINT * found.cycles.max())
    is_unexplained = np.isnan(found.weights) & ~(is_absent | found.is_locked)
    is_unexplained &= ~(is_absent | found.is_locked | found.is_brief)[:, None]
    doubts = (
        (
            is_absent,
            "no phase could be read in {}. Their links are unknown, and what they drive may show "
            "as links between other cells. Record them with less noise.",
        ),
        (
            is_faint,
            "the phase is lost for much of the time in {}, so their links have wide errors or no "
            "value. Record them with less noise, bleaching or gaps.",
        ),
        (
            found.is_brief,
            f"there are too few cycles to find the links into {{}}: {needed} are the least, and "
            "several hundred are better. Record for longer, or choose fewer cells with --column.",
        ),
        (
            found.is_locked,
            "each of {} keeps a fixed phase to another cell, which hides who drives whom. Their "
            "links are unknown. Disturb single cells, or detune them, and record how they return.",
        ),
        (
            is_unexplained.any(axis=0),
            "some links from {} are unknown, since their pull cannot be told from other cells' or "
            "the two were not seen together. Disturb single cells, and record all of them at once.",
        ),
        (
            found.is_strong,
            "the links into {} act within one period, so their weights are rough. Weaken the "
            "coupling, or detune the cells.",
        ),
    )
    warnings = [
        text.format(_listed([labels[cell] for cell in np.flatnonzero(applies).tolist()]))
        for applies, text in doubts
        if applies.any()
    ]
    errors = found.stderr[found.stderr > 0]
    if errors.size and not np.any(abs(found.weights) > 4 * found.stderr):
        warnings.append(
            "no link stands well clear of its error, so weak links may be hidden and a simulation "
            "of these weights may differ from the recording. Four times the cycles halve the "
            "errors."
        )
    return warnings
