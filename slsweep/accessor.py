"""`ds.slsweep`: theory, inference and plots for a store's results, or for any selection of them."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from slsweep.errors import InputError, StudyWarning, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@xr.register_dataset_accessor("slsweep")
class Accessor:
    """Everything is computed from the points that the Dataset holds, and from no others."""

    def __init__(self, results: xr.Dataset) -> None:
        self._dataset = results

    @property
    def _results(self) -> xr.Dataset:
        from slsweep.analysis.settings import Settings

        for dim in Settings(self._dataset).unexplained_dims:
            warnings.warn(
                f"no parameter varies along {dim!r}, so all of it is taken to have the settings in "
                "the attributes, which after xarray.concat are the first study's. Add what differs "
                "as a coordinate.",
                StudyWarning,
                stacklevel=3,
            )
        return self._dataset

    @property
    def _loaded(self) -> xr.Dataset:
        """Return the results in memory, but for large arrays."""
        from slsweep.analysis.large_results import with_small_loaded

        return with_small_loaded(self._results)

    @property
    def chi(self) -> xr.DataArray:
        """Return the complex susceptibility χ_c + iχ_s."""
        if "chi_c" not in self._dataset:
            raise InputError("these results have no χ. A protocol with a force measures it.")
        chi = self._dataset.chi_c + 1j * self._dataset.chi_s
        return chi.rename("chi").assign_attrs(long_name="susceptibility")

    def theory(self, *, full: bool = True, finite_force: bool = False) -> xr.Dataset:
        """Return `threshold`, and with a force `chi`, `chi_c`, `chi_s` and `r1max`, on this grid.

        Without a force it has `r` and `collective_omega`, or a `z_rms` of 0 in amplitude death.
        `full=False` is the paper's form, and `finite_force` takes χ at the study's h. It is NaN
        where there is no theory.
        """
        from slsweep.analysis.predicted import predicted

        return predicted(self._results, full, finite_force)

    def estimates(self) -> xr.Dataset:
        """Return `K_inf`, `K_stderr` and `flags`, with a dimension `estimator`.

        With the `phase` observable, `K_low` and `K_high` are the ends of its 95 % interval.
        """
        from slsweep.analysis.coupling import coupling_estimates, noisy_network_warning

        estimates = coupling_estimates(results := self._loaded)
        for warning in noisy_network_warning(results, estimates):
            warnings.warn(warning, StudyWarning, stacklevel=2)
        return estimates

    def K_inf(self, estimator: str | None = None) -> xr.DataArray:
        """Return the inferred coupling.

        Args:
            estimator: "peak", "lockin", "trajectory" or "phase". The default is all that apply.
        """
        K = self.estimates().K_inf
        if estimator is None:
            return K
        if estimator not in (offered := K.estimator.values.tolist()):
            raise InputError(
                f"these results have no estimator {estimator!r}. {suggest(estimator, offered)}"
            )
        return K.sel(estimator=estimator)

    def accuracy(self, by: str | Sequence[str] = "K") -> xr.Dataset:
        """Return `bias`, `spread`, `rms` and counts of K_inf − K, over all dimensions but `by`."""
        from slsweep.analysis.accuracy import accuracy
        from slsweep.analysis.settings import Settings

        settings = Settings(self._results)
        names = [by] if isinstance(by, str) else list(by)
        names = [settings.frequency if name == "omega_p" else name for name in names]
        known = [*map(str, self._results.coords), *settings.parameters]
        for name in set(names) - set(known):
            raise InputError(f"there is no parameter {name!r}. {suggest(name, known)}")
        return accuracy(self.estimates(), settings["K"], settings.dims_of(names))

    def g(self) -> xr.Dataset:
        """Return each method's `g`, band and L1 error, and the self-consistent `K_combined`."""
        from slsweep.analysis.analysis_group import grid_warnings, inferred_distribution

        inferred = inferred_distribution(self._loaded)
        for warning in grid_warnings(inferred):
            warnings.warn(warning, StudyWarning, stacklevel=2)
        return inferred

    def summary(self) -> xr.Dataset:
        """Return the mean over seeds and its standard error, of results that are not a response."""
        from slsweep.analysis.summary import summary

        return summary(self._loaded)

    def best(self, *, minimize: str | None = None, maximize: str | None = None) -> xr.Dataset:
        """Return the results at the point whose mean over the seeds is best, with all its seeds.

        Args:
            minimize: The name of a result. The default is what the study's [search] asks for.
            maximize: The same, for the highest value.
        """
        from slsweep.analysis.best import best_of, chosen_goal

        goal = chosen_goal(self._dataset, minimize, maximize)
        return self._dataset.isel(best_of(self._dataset, goal).place)

    def sensitivity(self) -> xr.Dataset:
        """Return a Saltelli sample's Sobol indices, `NAME_S1` and `NAME_ST`, over `parameter`.

        Each has `_low` and `_high`, the ends of its 95 % interval.
        """
        from slsweep.analysis.sensitivity import sensitivity

        indices, notes = sensitivity(self._dataset)
        for note in notes:
            warnings.warn(note, StudyWarning, stacklevel=2)
        return indices

    def plot_results(self, *dims: str) -> "Figure":
        """Return a figure of the results that are not a response, as curves or as maps.

        Args:
            *dims: One swept dimension, or two for maps. The default is the longest. Or a result's
                own: "node"; "node" and "other_node"; or "spectrum_omega".
        """
        from slsweep.analysis.settings import Settings
        from slsweep.report.array_figures import figure_over, results_over
        from slsweep.report.result_figures import can_map, curves_figure, map_figure, swept_names

        results, swept = self._loaded, swept_names(self._results)
        if dims and results_over(results, *dims) and (figure := figure_over(dims)):
            return figure(results)
        if not swept or len(dims) > 2 or not Settings(results).curve_results:
            raise InputError(
                "this draws an observable, such as `order`, against one or two swept dimensions. "
                'For single oscillators, name the dimension "node".'
            )
        for dim in set(dims) - set(swept):
            raise InputError(f"there is no swept dimension {dim!r}. {suggest(dim, swept)}")
        if len(dims) == 2 and not can_map(results, *dims):
            raise InputError("a map needs two numbers, both swept or both from one table.")
        if len(dims) == 2:
            return map_figure(results, *dims)
        return curves_figure(results, (dims or swept)[0])

    def to_netcdf(self, file: str | os.PathLike[str]) -> Path:
        """Write a netCDF file and return its path. Nested attributes become JSON, which the
        accessor reads.

        Args:
            file: The .nc file to write.
        """
        from slsweep.api.exporting import dataset_to_netcdf

        return dataset_to_netcdf(self._dataset, file)

    def plot_chi(self) -> "Figure":
        """Return a figure of χ against the frequency, with the theory."""
        from slsweep.report.response_figures import chi_figure

        return chi_figure(self._loaded)

    def plot_K(self) -> "Figure":
        """Return a figure of K_inf and its RMS error against K."""
        from slsweep.report.coupling_figures import against_K

        return against_K(self._results, self.estimates())

    def plot_probes(self) -> "Figure":
        """Return a figure of K_inf against the probe's frequency."""
        from slsweep.report.coupling_figures import against_probe

        return against_probe(self._results, self.estimates())

    def plot_accuracy(self, against: str) -> "Figure":
        """Return a figure of the RMS error of K_inf.

        Args:
            against: A parameter that varies.
        """
        from slsweep.analysis.settings import Settings
        from slsweep.report.coupling_figures import against_parameter

        if against not in (dims := list(Settings(self._results).varied)):
            raise InputError(f"there is no dimension {against!r}. {suggest(against, dims)}")
        return against_parameter(self._results, self.estimates(), against)

    def plot_g(self) -> "Figure":
        """Return a figure of the inferred g beside the true one."""
        from slsweep.report.response_figures import g_figure

        return g_figure(self.g())
