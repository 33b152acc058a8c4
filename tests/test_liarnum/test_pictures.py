"""What a picture for a paper needs, and the number of clusters."""

import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import liarnum
from liarnum.plots import densities, style
from liarnum.solvers import clusters

from oracle import TABLE_1, scenario


@pytest.fixture(scope="module")
def plan():
    return liarnum.run(scenario(goal=-0.2, nu=0.002, dt=0.5, t_end=3, method="optimal"))


def test_panels_have_letters_and_colour_bars_state_their_scale_and_keep_clear(plan):
    figure = liarnum.plot(plan)
    panels, bars = figure.axes[:3], [*figure.axes[0].child_axes, *figure.axes[3:]]
    assert [panel.get_title("left") for panel in panels] == ["(a)", "(b)", "(c)"]
    assert [bar.get_ylabel() for bar in bars] == [
        "starting opinion (linear scale)",
        "$y_i - x_d$ (linear scale)",
    ]
    figure.draw_without_rendering()
    for bar, panel in itertools.product(bars, panels):
        assert bar in panel.child_axes or not bar.get_tightbbox().overlaps(panel.get_tightbbox())


def test_the_heat_map_of_lies_is_sorted_by_opinion_and_keeps_the_sign(plan):
    drawn = liarnum.plot(plan).axes[2].collections[0].get_array()
    np.testing.assert_allclose(drawn, plan.lie.values[:-1, np.argsort(TABLE_1)].T + 0.2)
    assert drawn.min() < 0 < drawn.max()


def test_the_caption_gives_the_numbers_of_a_sweeps_point_and_keeps_names_as_text():
    tables = scenario(goal=0.25, t_end=1)
    sweep = liarnum.sweep(tables, {"liar.nu": [0.5, 0.125]})
    whole, point = (
        " ".join(liarnum.plot(r).get_supxlabel().split()) for r in (sweep, sweep.sel({"liar.nu": 0.125}))
    )
    assert "goal = 0.25" in whole and "n = 10" in whole and "ν" not in whole
    assert "ν = 0.125" in point
    sweep.attrs["scenario"] = sweep.attrs["scenario"].replace("classic", r"$\\frac$")
    liarnum.plot(sweep).draw_without_rendering()


@pytest.mark.parametrize("cell", [0, 777, -1])
def test_a_peak_of_one_cell_shows_inside_the_frame(cell):
    density = np.zeros((2, 2001))
    density[:, cell] = 1000.5
    result = xr.Dataset(
        {"density": (("time", "x"), density)}, {"time": [0, 1], "x": np.linspace(-1, 1, 2001)}
    )
    figure, (axes,) = style.panels(1)
    densities.evolution(axes, result, [])
    figure.canvas.draw()
    left, bottom, right, top = axes.get_window_extent().extents.astype(int)
    column = np.asarray(figure.canvas.buffer_rgba())[::-1][bottom + 3 : top - 3, (left + right) // 2]
    assert (column[:, 0] < 50).sum() >= 2


@given(st.lists(st.integers(-250, 250), min_size=1, max_size=40), st.sampled_from([200, 250, 1000]))
def test_clusters_of_agents_are_those_that_exact_gaps_give(numerators, denominator):
    gaps = 100 * np.diff(sorted(numerators)) > denominator
    assert clusters.among_agents(np.array([numerators]) / denominator).tolist() == [1 + gaps.sum()]


def test_clusters_of_a_density_leave_out_specks():
    x = np.linspace(-1, 1, 400)
    peaks = sum(
        mass * np.exp(-(((x - at) / 0.02) ** 2)) for at, mass in [(-1, 1), (0, 1), (0.5, 0.005), (0.8, 0.2)]
    )
    assert clusters.in_density(np.array([np.full(400, 0.5), peaks / peaks.mean() / 2])).tolist() == [1, 3]


def test_a_deep_valley_parts_two_peaks_of_a_density():
    assert clusters.in_density(np.array([[0, 1.2, 0.1, 1.2, 0], [0, 1, 0.5, 1, 0]])).tolist() == [2, 1]


def test_a_point_of_a_sweep_is_drawn_without_a_goal_that_was_dropped():
    point = liarnum.sweep(scenario(t_end=1), {"liar.goal": [0.1, 0.5]}).isel({"liar.goal": 1}, drop=True)
    assert np.isnan(liarnum.plot(point).axes[0].get_lines()[0].get_ydata()).all()


def test_bounded_confidence_parts_a_scale_of_answers_into_clusters():
    answers = np.linspace(-1, 1, 11)
    tables = {"population": {"kernel": "bounded_confidence", "opinions": answers}, "parameters": {"R": 0.2}}
    result = liarnum.run(tables | {"solver": {"dt": 1, "t_end": 200}})
    assert result.clusters[0] == 11 and result.clusters[-1] == len(np.unique(result.opinion[-1].round(3)))
