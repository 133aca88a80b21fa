"""Tables and curves say what they leave out, and draw nothing that is not there."""

from itertools import combinations

import numpy as np
from report.made_up import FAILED, study_of, with_noise

from slsweep.analysis.best_fit import edge_warnings
from slsweep.analysis.summary import summary
from slsweep.report.result_figures import curves_figure, left_out_of_curves
from slsweep.report.tables import summary_table


def table_of(results):
    return summary_table(results, summary(results))


def fitted(K, best):
    results = study_of({"K": K, "speed": [*range(1, 10)]})
    fit = 1 - abs(results.K - best) - 0.01 * abs(results.speed - 4)
    return results.assign(fc_fit=fit).assign_attrs(attachments={"recording scan.npy": {}})


def test_a_thinned_table_has_every_choice_as_often():
    sweep = {"a": [*range(5)], "b": [*range(6)], "kind": ["p", "q", "r"]}
    table = table_of(with_noise(study_of(sweep)))
    assert np.unique([row[2] for row in table.rows], return_counts=True)[1].tolist() == [20] * 3
    assert "60 of 90 cases" in table.note


def test_a_table_names_the_results_that_it_drops_and_tells_near_values_apart():
    results = study_of({"n": [1000001, 1000002]})
    results = results.assign({f"y{number}": results.n * 1.0 for number in range(10)})
    table = table_of(results)
    assert [row[:2] for row in table.rows] == [("1000001",) * 2, ("1000002",) * 2]
    assert "also has y8, y9" in table.note


def test_a_curve_breaks_where_all_seeds_failed_and_is_ringed_where_some_did():
    results = with_noise(study_of({"a": [1, 2, 3, 4], "seed": [0, 1, 2]}))
    results.status[1] = results.status[3, 1:] = FAILED
    curve, *_, rings = curves_figure(results, "a").axes[0].lines
    assert np.isnan(np.array(curve.get_ydata(), float)).tolist() == [False, True, False, False]
    assert rings.get_xdata().tolist() == [4]


def test_curves_keep_the_best_fit_and_count_what_they_drop():
    results = fitted([0.1 * step for step in range(1, 9)], best=0.3)
    assert "$K$ = 0.3" in curves_figure(results, "speed").axes[0].get_legend_handles_labels()[1]
    assert "6 of 8 values of K" in left_out_of_curves(results, "speed")


def test_a_best_fit_at_the_end_of_an_axis_gets_a_warning():
    assert not edge_warnings(fitted([0.1, 0.2, 0.3], best=0.2))
    (warning,) = edge_warnings(fitted([0.1, 0.2, 0.3], best=0.5))
    assert "K = 0.3" in warning


def test_the_labels_of_a_short_logarithmic_axis_do_not_overprint():
    results = study_of({"K": [0.02, 0.1, 0.2, 0.4, 0.8]})
    figure = curves_figure(results.assign(r=results.K, y=results.K, z=results.K), "K")
    figure.draw_without_rendering()
    axes = figure.axes[0]
    boxes = [
        label.get_window_extent()
        for label in axes.get_xticklabels(which="both")
        if label.get_text()
    ]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "linear")
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
