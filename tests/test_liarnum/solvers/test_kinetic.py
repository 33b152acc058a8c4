import numpy as np
import pytest

import liarnum
from liarnum.running import solve
from liarnum.scenario.loading import load
from liarnum.solvers.kinetic.terms import interaction_terms
from liarnum.solvers.monitor import Monitor

from density_oracle import limit_lies
from oracle import KERNELS, PARAMETERS, Model, python, scenario, stationary_moments

TYPED = "(y - x_d)**2/2 + Abs(y - x)/4"


def study(kernel="constant", cost="classic", goal=0.5, kappa=3, rho=0.5, zeta=0.1, start=None, **solver):
    return {
        "population": {"kernel": kernel, "zeta": zeta, **(start or {})},
        "liar": [{"goal": goal, "cost": cost, "kappa": kappa, "rho": rho}],
        "parameters": PARAMETERS,
        "solver": {"method": "fokker_planck" if "t_end" in solver else "stationary", **solver},
    }


def distance(a, b):
    """In L1, on the coarser of two nested grids."""
    a, b = sorted((np.asarray(a), np.asarray(b)), key=len)
    return abs(a - b.reshape(len(a), -1).mean(1)).mean() * 2


def final(tables):
    return liarnum.run(tables).density.values[-1]


@pytest.mark.parametrize("kappa", [0.1, 1])
def test_brute_force_values_of_the_limit_lie(kappa):
    liar, _ = interaction_terms(load(study("smooth_confidence", goal=0, kappa=kappa, t_end=1)))
    x = np.array([0.005, 0.05, 0.15, 0.3, 0.45, 0.5, 0.972])
    lies = limit_lies(KERNELS["smooth_confidence"], 0, kappa, lambda x, y, goal: (y - goal) ** 2 / 2, x)
    np.testing.assert_allclose(liar.lies(x), lies, atol=2e-6)


@pytest.mark.parametrize(
    ("kernel", "kappa"), [("constant", 3), ("parabolic", 3), ("parabolic", 10), ("constant", 0.1)]
)
def test_brute_force_values_of_the_stationary_density(kernel, kappa):
    mean, variance = stationary_moments(kernel, [(0.5, kappa, 0.5)], zeta=0.1)
    result = liarnum.run(study(kernel, kappa=kappa))
    assert float(result.mean_opinion) == pytest.approx(mean, abs=2e-6)
    assert float(result.variance) == pytest.approx(variance, abs=2e-6)
    assert float(result.density.mean()) * 2 == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize("zeta", [0.1, 0.01])
def test_two_liars(zeta):
    mean, _ = stationary_moments("constant", [(0.5, 0.1, 0.02), (-0.5, 0.1, 0.1)], zeta)
    liars = {
        "liar": [
            {"goal": 0.5, "rho": 0.02, "kappa": 0.1, "name": "right"},
            {"goal": -0.5, "rho": 0.1, "kappa": 0.1},
        ]
    }
    result = liarnum.run(study(zeta=zeta) | liars)
    assert float(result.mean_opinion) == pytest.approx(mean, abs=2e-6)
    assert result.lie.dims == ("liar", "x") and list(result.liar) == ["right", "liar 2"]
    assert float(liarnum.run(study(zeta=zeta, t_end=150) | liars).mean_opinion[-1]) == pytest.approx(
        mean, abs=3e-4
    )


def test_several_or_no_stationary_densities_are_reported():
    with pytest.warns(liarnum.LiarnumWarning, match="Every mean is stationary"):
        free = liarnum.run(study(start={"density": "1 + x"}) | {"liar": []})
    assert float(free.mean_opinion) == pytest.approx(1 / 3, abs=1e-5)
    with pytest.warns(liarnum.LiarnumWarning, match=r"several .* -0\.\d+, 0\.0+, 0\.\d+"):
        middle = liarnum.run(study("parabolic", goal=0, rho=0.05, kappa=0.2, start={"density": "2 + x"}))
    assert float(middle.mean_opinion) == pytest.approx(0, abs=1e-9)
    with pytest.raises(liarnum.ScenarioError, match="no integrable"):
        liarnum.run(study("parabolic", zeta=5))


def test_the_mean_follows_its_closed_form():
    result = liarnum.run(study(t_end=10, snapshots=11))
    np.testing.assert_allclose(result.mean_opinion, 0.5 * (1 - np.exp(-result.time * 2 / 3)), atol=1e-4)


@pytest.mark.parametrize("cells", [50, 150])
def test_the_density_is_continuous_in_a_radius_that_ends_on_a_cells_centre(cells):
    tables = study("bounded_confidence", zeta=0.01, t_end=20, cells=cells)
    below, on, above = (final(tables | {"parameters": {"R": 0.3 + shift}}) for shift in (-1e-9, 0, 1e-9))
    assert max(distance(below, on), distance(on, above)) < 1e-6


@pytest.mark.parametrize(
    "kernel", ["parabolic", "smooth_confidence", "bounded_confidence", "1/(1 + 9*(z - x)**2)"]
)
def test_the_variance_starts_to_change_as_the_equation_says(kernel):
    result = liarnum.run(
        study(kernel, rho=0, start={"c_T": 2, "density": "(1 - x**2)**2"}, t_end=1e-4, snapshots=2)
    )
    x = np.linspace(-1, 1, 2002)
    mass = (1 - x**2) ** 2 / ((1 - x**2) ** 2).sum()
    drift = KERNELS[kernel](x[:, None], x) * (x - x[:, None]) @ mass
    expected = (2 * x * drift + 0.1 * (1 - x**2) ** 2) @ mass / 2
    assert float(result.variance.diff("time")[0]) / 1e-4 == pytest.approx(expected, abs=1e-4)


@pytest.mark.filterwarnings("ignore:The density's error")
@pytest.mark.parametrize(
    ("zeta", "kappa", "dt"), [(1e-4, 1, None), (0, 1, None), (1e-3, 0.01, None), (0, 0, 50)]
)
def test_mass_and_sign_are_kept_in_hard_cases(zeta, kappa, dt):
    density = liarnum.run(
        study("smooth_confidence", goal=0, kappa=kappa, rho=0.05, zeta=zeta, t_end=200, dt=dt)
    ).density
    assert density.min() >= 0
    np.testing.assert_allclose(density.mean("x") * 2, 1, atol=1e-12)


def test_a_peak_narrower_than_a_cell_keeps_its_mass_and_its_place():
    result = liarnum.run(
        study(start={"density": "1e-9/2 + 3e-2/sqrt(pi)*exp(-1e14*(x - 0.301)**2)"}, t_end=1, cells=10)
    )
    np.testing.assert_allclose(
        result.mean_opinion, 0.5 + (0.75 * 0.301 - 0.5) * np.exp(-result.time * 2 / 3), atol=1e-3
    )
    np.testing.assert_allclose(result.density[0] * 0.2, 0.025 + 0.75 * (np.arange(10) == 6), rtol=1e-6)
    listed = liarnum.run(study(start={"opinions": [-1, 0.3, 0.35, 1]}, t_end=1, cells=10))
    np.testing.assert_allclose(listed.density[0] * 0.8, [1, 0, 0, 0, 0, 0, 2, 0, 0, 1])


def test_the_scales_agree_on_a_typed_cost():
    def model(**options):
        return study("parabolic", TYPED, goal=0.2, kappa=0.5, **options)

    volumes = final(model(t_end=1.5, cells=500))
    particles = [
        final(model(start={"size": 400_000}, method="boltzmann", epsilon=e, t_end=1.5, cells=25, snapshots=2))
        for e in (0.2, 0.05, 0.005)
    ]
    gaps = [distance(histogram, volumes) for histogram in particles]
    assert gaps[0] > 2 * gaps[1] > 4 * gaps[2] and gaps[2] < 0.015
    steady = liarnum.run(model(cells=500)).density
    gaps = [
        distance(density, steady) for density in liarnum.run(model(t_end=60, cells=500)).density[[5, 20, 100]]
    ]
    assert gaps[0] > gaps[1] > gaps[2] and gaps[2] < 1e-3


def test_monte_carlo_relaxes_at_the_rate_for_its_scale_with_two_liars():
    liars = [
        {"goal": 0.5, "rho": 0.5, "kappa": 4, "c_L": 2},
        {"goal": -0.2, "rho": 0.3, "cost": "(y - x_d)**2/2", "kappa": 3},
    ]
    result = liarnum.run(
        study(start={"size": 200_000, "density": "1 - x"}, method="boltzmann", epsilon=0.1, t_end=2, dt=0.005)
        | {"liar": liars}
    )
    rates = np.array([0.25 * 5 / 4.1, 0.3 * 4 / 3.1])
    end = rates @ [0.5, -0.2] / rates.sum()
    np.testing.assert_allclose(
        result.mean_opinion, end + (-1 / 3 - end) * np.exp(-rates.sum() * result.time), atol=4e-3
    )


def test_monte_carlo_stays_inside_and_is_the_same_on_any_number_of_threads():
    tables = study(zeta=50, start={"size": 200_003}, method="boltzmann", t_end=0.05, snapshots=2)
    one, three = (solve(load(tables), Monitor(threads=k)).variables for k in (1, 3))
    np.testing.assert_array_equal(one["density"][1], three["density"][1])
    assert one["density"][1].mean() == pytest.approx(0.5, abs=1e-14)
    # Noise that was clipped or called off at the ends would move the mean.
    assert one["mean_opinion"][1][-1] == pytest.approx(0.5 * (1 - np.exp(-0.05 * 2 / 3)), abs=6e-3)


def test_ten_million_particles_fit_in_a_gigabyte():
    tables = study(start={"size": 10**7}, method="boltzmann", t_end=0.02, snapshots=2)
    peak = "open('/proc/self/status').read().split('VmHWM:')[1].split()[0]"
    script = f"import liarnum; liarnum.run({tables}); print({peak})"
    assert int(python("-c", script).stdout) < 10**6


@pytest.mark.parametrize("size", [1, 4, 5])
def test_binary_meetings_are_mutual_and_the_liar_has_one(size):
    start = np.linspace(-0.9, 0.8, size)
    result = liarnum.run(scenario("constant", opinions=start, nu=0.05, method="binary", dt=0.01, t_end=20))
    x, y = result.opinion.values, result.lie.values[:-1]
    told = np.isfinite(y)
    assert told.sum(1).max() == 1 and "objective" not in result
    np.testing.assert_allclose(told.mean(0), 1 / (size + 1 - size % 2), atol=0.04)
    np.testing.assert_allclose(np.diff(x.sum(1)), 0.005 * np.nansum(y - x[:-1], 1), atol=1e-15)
    grid, model = np.linspace(-1, 1, 2001)[:, None], Model("constant", "classic", 0.2, 0.05, 0.01)
    listener, lie = x[:-1][told][:1], y[told][:1]
    assert model.stage_cost(0, listener, lie) <= model.stage_cost(0, listener, grid).min()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (scenario(cost="time_consistent", method="binary"), "y_prev has no meaning in one meeting"),
        (scenario(method="binary", liar={"max_lies": 1}), "only the method agents"),
        (scenario(method="fokker_planck"), r"population\.zeta: is missing"),
        (study(cost="N*y**2 + y", t_end=1), "no kinetic limit, as the term N·y² grows without bound"),
        (study(cost="time_consistent", t_end=1), "use boltzmann"),
        (study(cost="(y - mean_j(x_j))**2*exp(-t)"), "changes with t"),
        (study("bounded_confidence"), "ignores the speaker"),
        (study(zeta=0), "without noise"),
        (study(start={"diffusion": "x"}), "vanishes inside"),
        (study(method="boltzmann", t_end=1), "give a size"),
    ],
)
def test_what_has_no_meaning_is_refused(tables, message):
    with pytest.raises(liarnum.ScenarioError, match=message):
        liarnum.run(tables)


def test_another_methods_key_is_ignored_with_a_warning():
    with pytest.warns(liarnum.LiarnumWarning, match=r"solver\.dt is ignored"):
        assert liarnum.run(study(dt=0.1)).identical(liarnum.run(study()))


def test_the_picture_lays_the_stationary_density_over_the_last_one():
    over_time, profile, lie, _ = liarnum.plot(liarnum.run(study(t_end=3))).axes
    assert [line.get_label() for line in profile.lines] == ["$t = 3$", "stationary", "goal"]
    assert (over_time.get_xlabel(), lie.get_ylabel()) == ("time $t$", "lie $y(x)$")


@pytest.mark.parametrize("rho", [1e-2, 1e-3, 1e-5])
def test_the_chosen_step_keeps_up_with_a_weak_liar(rho):
    result = liarnum.run(study(rho=rho, t_end=0.75 / rho, snapshots=2))
    assert float(result.mean_opinion[-1]) == pytest.approx(0.5 * (1 - np.exp(-1)), abs=0.001)


def test_a_jump_in_the_diffusion_is_met_by_a_jump_in_the_density():
    start = {"diffusion": "Piecewise((1, x < 0.3), (0.3, True))"}
    assert (
        distance(
            final(study(start=start, t_end=60, cells=500)), liarnum.run(study(start=start, cells=500)).density
        )
        < 0.001
    )


def test_monte_carlo_warns_when_many_meetings_are_called_off():
    with pytest.warns(liarnum.LiarnumWarning, match="would have left the interval"):
        liarnum.run(study(zeta=50, start={"size": 1000}, method="boltzmann", t_end=1))
