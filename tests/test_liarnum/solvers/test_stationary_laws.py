"""Toscani's stationary laws by all three kinetic methods, and the state that a start leads to.

The laws are those of G. Toscani, Kinetic models of opinion formation, Commun. Math. Sci. 4 (2006), for the
constant kernel and no liar. Each solves (m - x) f = (ζ/2) (D² f)'.
"""

import warnings
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import beta

import liarnum
from liarnum.running import solve
from liarnum.scenario.loading import load
from liarnum.solvers.monitor import STOP, Monitor

from density_oracle import l1

pytestmark = [
    pytest.mark.filterwarnings("error::liarnum.LiarnumWarning"),
    pytest.mark.filterwarnings("ignore:Every mean is stationary"),
]


def log_parabolic_law(x, m, zeta):
    return -2 * np.log(1 - x**2) + m / zeta * np.arctanh(x) - (1 - m * x) / (zeta * (1 - x**2))


def log_tent_law(x, m, zeta):
    gap = 1 - abs(x)
    return -(2 + 2 / zeta) * np.log(gap) - 2 / zeta * (abs(x) - m * x) / gap


def law(diffusion, m, zeta, cells):
    """Its cell averages and its variance."""
    faces = np.linspace(-1, 1, cells + 1)
    if diffusion == "sqrt(1 - x**2)":
        shape = beta((1 + m) / zeta, (1 - m) / zeta, loc=-1, scale=2)
        return np.diff(shape.cdf(faces)) * cells / 2, shape.var()
    log_f = log_parabolic_law if diffusion == "1 - x**2" else log_tent_law

    def moments(power):
        ends = pairwise(faces)
        return np.array([quad(lambda x: x**power * np.exp(log_f(x, m, zeta)), a, b)[0] for a, b in ends])

    masses = moments(0)
    assert moments(1).sum() / masses.sum() == pytest.approx(m, abs=1e-7)
    return masses / masses.sum() * cells / 2, moments(2).sum() / masses.sum() - m**2


def run(diffusion, m, zeta, size=None, **solver):
    population = {"kernel": "constant", "density": f"1 + {3 * m}*x", "diffusion": diffusion, "zeta": zeta}
    return liarnum.run({"population": population | {"size": size}, "solver": solver})


#: For each diffusion a consensus, and a population that is polarised; symmetric and not.
LAWS = [
    *(("1 - x**2", m, zeta) for m, zeta in [(0, 0.2), (0.2, 0.3), (0, 2), (-0.2, 5)]),
    *(("1 - Abs(x)", m, zeta) for m, zeta in [(0, 0.3), (0.2, 0.5), (0, 3), (-0.3, 2)]),
    *(("sqrt(1 - x**2)", m, zeta) for m, zeta in [(0, 0.25), (0.2, 0.5), (0.2, 1), (0, 2), (-0.2, 2)]),
]


@pytest.mark.parametrize(("diffusion", "m", "zeta"), [*LAWS, ("sqrt(1 - x**2)", 0.3, 30)])
def test_the_stationary_density_is_toscanis(diffusion, m, zeta):
    result, (density, variance) = (
        run(diffusion, m, zeta, method="stationary", cells=200),
        law(diffusion, m, zeta, 200),
    )
    assert l1(result.density, density) < 1e-6
    np.testing.assert_allclose([result.mean_opinion, result.variance], [m, variance], atol=1e-7)


@pytest.mark.parametrize(("diffusion", "m", "zeta"), [*LAWS, ("sqrt(1 - x**2)", 0.3, 30)])
def test_the_density_tends_to_toscanis(diffusion, m, zeta):
    result = run(diffusion, m, zeta, method="fokker_planck", t_end=1000, cells=200, snapshots=51)
    density, variance = law(diffusion, m, zeta, 200)
    assert l1(result.density[1:], density) < min(1e-3, 3 * result.density_error)
    np.testing.assert_allclose(result.mean_opinion, m, atol=1e-9)
    np.testing.assert_allclose(result.variance[1:], variance, atol=1e-3)


@pytest.mark.parametrize(("diffusion", "m", "zeta"), LAWS)
def test_the_particles_tend_to_toscanis(diffusion, m, zeta):
    size, t_end = 100_000, 6
    epsilon = min(0.01, 0.01 / zeta)
    result = run(
        diffusion, m, zeta, size, method="boltzmann", epsilon=epsilon, t_end=t_end, cells=10, snapshots=2
    )
    # The mean is a martingale. Its variance grows at the rate ζ E[D²]/size, and ζ E[D²] is near twice theirs.
    mean, variance = float(result.mean_opinion[-1]), float(result.variance[-1])
    assert abs(mean - m) < 3.5 * np.sqrt((1 / 3 + 2 * variance * t_end) / size)
    density, expected = law(diffusion, mean, zeta, 10)
    assert l1(result.density[-1], density) < 0.025
    assert variance == pytest.approx(expected, abs=0.01)


def test_particles_are_reflected_where_the_diffusion_does_not_vanish():
    study = {
        "population": {"kernel": "0", "density": "x > 0.9", "diffusion": "1", "zeta": 0.2, "size": 20_000}
    }
    with pytest.warns(liarnum.LiarnumWarning, match="called off"):
        result = liarnum.run(study | {"solver": {"method": "boltzmann", "t_end": 30, "cells": 4}})
    assert l1(result.density[-1], 0.5) < 0.03


def parabolic(start, liar=(), **solver):
    population = {"kernel": "parabolic", "zeta": 0.1, "density": start}
    return liarnum.run({"population": population, "liar": liar, "solver": {"method": "stationary", **solver}})


@pytest.mark.parametrize(
    ("start", "liar", "end"),
    [
        ("1", {"goal": 0.3, "cost": "Abs(y - x)", "kappa": 0.5, "rho": 0.5}, 1),
        ("1 + 0.6*x", (), 1),
        ("1 - 0.01*x", (), -1),
        ("(1 + x)**99", {"goal": 0, "kappa": 0.2, "rho": 0.05}, 1),
    ],
)
def test_a_root_that_the_population_leaves_is_not_the_answer(start, liar, end):
    with pytest.raises(liarnum.ScenarioError, match=f"mass gathers at the end x = {end} "):
        parabolic(start, liar)
    late = parabolic(start, liar, method="fokker_planck", t_end=300, tolerance=0.01)
    assert end * late.mean_opinion[-1] > 0.999


def test_a_symmetric_start_stays_on_an_unstable_density_and_is_told_so():
    with pytest.warns(liarnum.LiarnumWarning, match="unstable"):
        result = parabolic("1")
    assert float(result.variance) == pytest.approx(beta(9, 9, scale=2).var(), abs=1e-8)


def test_the_shape_of_the_start_decides_where_its_mean_does_not():
    # Extremists hardly listen, so a few of them outweigh a moderate majority of the same mean.
    population = {"kernel": "(1 - x**2)**2 + 0.01", "diffusion": "1 - x**2 + 0.05", "zeta": 0.03}
    ends = []
    for start in ("exp(-200*(x + 0.1)**2)", "0.8*exp(-5000*(x + 0.36)**2) + 0.2*exp(-5000*(x - 0.94)**2)"):
        study = {"population": population | {"density": start}}
        with pytest.warns(liarnum.LiarnumWarning, match="several"):
            ends.append(float(liarnum.run(study | {"solver": {"method": "stationary"}}).mean_opinion))
        evolved = liarnum.run(
            study | {"solver": {"method": "fokker_planck", "t_end": 3000, "tolerance": 0.01}}
        )
        assert float(evolved.mean_opinion[0]) == pytest.approx(-0.1, abs=1e-4)
        assert float(evolved.mean_opinion[-1]) == pytest.approx(ends[-1], abs=0.01)
    assert ends[0] < -0.5 and ends[1] > 0.5


@pytest.mark.parametrize("zeta", [1e-4, 1e-7])
def test_a_sharp_stationary_peak_has_the_variance_of_its_laplace_law(zeta):
    # A free lie is ±1, so near the goal 0 the drift is ∓ρ and f falls like exp(-ρ|x|/diffusion).
    population = {"kernel": "constant", "zeta": zeta}
    liar = {"goal": 0, "cost": "none", "rho": 0.5}
    result = liarnum.run({"population": population, "liar": liar, "solver": {"method": "stationary"}})
    assert float(result.variance) == pytest.approx(2 * (1.5 * zeta) ** 2, rel=50 * zeta + 1e-5)


@pytest.mark.parametrize("zeta", [5, 20])
@pytest.mark.parametrize("solver", [{"method": "stationary"}, {"method": "fokker_planck", "t_end": 5}])
def test_a_start_that_is_infinite_at_the_ends_keeps_its_tails(zeta, solver):
    start = f"(1 + x)**({1.2 / zeta - 1})*(1 - x)**({0.8 / zeta - 1})"
    population = {"kernel": "constant", "density": start, "diffusion": "sqrt(1 - x**2)", "zeta": zeta}
    result = liarnum.run({"population": population, "solver": solver})
    np.testing.assert_allclose(result.mean_opinion, 0.2, atol=1e-5)
    assert l1(result.density, law("sqrt(1 - x**2)", 0.2, zeta, 501)[0]) < 1e-3


@pytest.mark.parametrize(("zeta", "mean"), [(0.04, 0), (0.003, 0.2)])
def test_between_far_walls_the_mean_is_not_read_from_rounding(zeta, mean):
    with pytest.warns(liarnum.LiarnumWarning, match="too weak to tell"):
        result = run("1", 0.2, zeta, method="stationary")
    assert float(result.mean_opinion) == pytest.approx(mean, abs=1e-3)


@pytest.mark.parametrize(("gamma", "zeta"), [(0.5, 0.5), (0.9, 1.5), (0.99, 10)])
def test_an_end_that_barely_reflects_holds_its_share(gamma, zeta):
    # With D² = (1 - |x|)^γ and the mean 0, log(D² f) = -(2/ζ) ∫ |x|/D² is elementary in s = 1 - |x|.
    def in_w(w):
        """The density in w = s^(1 - γ), where it is bounded."""
        return np.exp(2 / zeta * (w / (1 - gamma) - w ** ((2 - gamma) / (1 - gamma)) / (2 - gamma)))

    half = np.array([quad(in_w, a, b)[0] for a, b in pairwise(np.linspace(0, 1, 101) ** (1 - gamma))])
    density = np.concatenate([half, half[::-1]]) / half.sum() * 50
    diffusion = f"(1 - Abs(x))**{gamma / 2}"
    assert l1(run(diffusion, 0, zeta, method="stationary", cells=200).density, density) < 1e-5
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The density's error")
        evolved = run(diffusion, 0, zeta, method="fokker_planck", cells=200, t_end=50)
    assert l1(evolved.density[-1], density) < 3 * evolved.density_error
    assert evolved.density_error <= 1e-3 or "error is about" in evolved.attrs["warnings"]


def test_a_stationary_run_that_is_stopped_gives_no_state():
    monitor = Monitor()
    monitor.flags[STOP] = 1
    population = {
        "kernel": "(1 - x**2)**2 + 0.01",
        "diffusion": "1.05 - x**2",
        "zeta": 0.03,
        "density": "2 + x",
    }
    with pytest.raises(liarnum.ScenarioError, match="stopped"):
        solve(load({"population": population, "solver": {"method": "stationary"}}), monitor)
