"""Changing lies across the methods: `stationary`, Monte Carlo beside finite volumes, `verify` and `plot`."""

from dataclasses import replace

import numpy as np
import pytest

import liarnum
from derive.kinetic.continuum import limit_cost
from derive.language.model import Model
from liarnum.scenario.loading import load
from liarnum.verification.changing import ChangingLieChecks

from oracle import scenario

DISCOUNTED = "(y - mean_j(x_j))**2*exp(-t)"


def run(kernel, *liars, size=None, **solver):
    population = {"kernel": kernel, "zeta": 0.1} | ({"size": size} if size else {})
    liars = [{"goal": 0.5, "kappa": 3, "rho": 0.5, "cost": "consistent"} | liar for liar in liars or [{}]]
    return liarnum.run({"population": population, "liar": liars, "solver": solver})


def test_under_a_constant_kernel_consistent_lies_end_in_the_density_of_classic_ones():
    consistent = run("constant", method="stationary")
    classic = run("constant", {"cost": "classic"}, method="stationary")
    np.testing.assert_allclose(consistent.density, classic.density, atol=1e-5)
    np.testing.assert_allclose(consistent.lie, 0.5 - (consistent.x - 0.5) / 3, atol=1e-5)


@pytest.mark.parametrize("liars", [[{}], [{}, {"goal": -0.5, "kappa": 1, "rho": 0.3}]], ids=["one", "rivals"])
def test_the_stationary_state_of_coupled_lies_is_where_the_equation_leads(liars):
    steady = run("parabolic", *liars, method="stationary")
    late = run("parabolic", *liars, method="fokker_planck", t_end=150, snapshots=2).isel(time=-1)
    assert 2 * abs(steady.density - late.density).mean() < 1e-3
    assert abs(steady.lie - late.lie).max() < 2e-3


@pytest.mark.parametrize("cost", ["consistent", DISCOUNTED])
def test_monte_carlo_approaches_finite_volumes(cost):
    limit = run("parabolic", {"cost": cost}, method="fokker_planck", t_end=3, snapshots=4, cells=20)

    def error(epsilon, size):
        solver = {"t_end": 3, "snapshots": 4, "cells": 20, "epsilon": epsilon}
        found = run("parabolic", {"cost": cost}, size=size, method="boltzmann", **solver)
        return float(2 * abs(found.density - limit.density).mean("x").max())

    assert error(0.01, 100_000) < min(0.03, error(0.1, 100_000) / 2)


@pytest.mark.parametrize("cost", ["consistent", "agent_like"])
def test_verify_tells_the_right_limit_from_a_wrong_one(cost):
    study, limit = load(scenario(cost=cost)), limit_cost(Model.read("parabolic", cost))

    def agrees(limit):
        checks = ChangingLieChecks(study, study.liar[0], limit)
        return (checks.rate_is_best if limit.remembers else checks.lie_is_best)({"x_d": 0.1, "kappa": 3.0})

    assert agrees(limit) and not agrees(replace(limit, cost=limit.cost / 5))


def test_each_changing_lie_is_drawn_over_time():
    result = run("parabolic", {"name": "left"}, {"cost": "classic"}, method="fokker_planck", t_end=1)
    assert result.lie.dims == ("liar", "time", "x")
    panel = next(axes for axes in liarnum.plot(result).axes if axes.get_title() == "left")
    np.testing.assert_array_equal(panel.collections[0].get_array(), result.lie[0].T)


def test_the_stationary_state_is_found_under_a_weak_liar():
    assert run("constant", {"rho": 0.002}, method="stationary").mean_opinion == pytest.approx(0.5, abs=1e-5)


def test_a_short_campaign_whose_times_have_no_formula_is_not_stepped_over():
    """While lies are free, the liar says 1 to those below the goal and -1 to the others.

    With most below it, the mean gains between 0.4 and 1 times ρ times the campaign's length.
    """
    campaign = {"cost": "where(sin(t) > 0.9999, 0, 1e6*(y - x)**2)"}
    found = run("constant", campaign, method="fokker_planck", t_end=3, tolerance=1e-4)
    assert 0.4 < found.mean_opinion[-1] / (0.5 * 2 * np.arccos(0.9999)) <= 1


def test_particles_warn_of_other_wells_and_of_terms_that_do_nothing():
    with pytest.warns(liarnum.LiarnumWarning, match="several local minima"):
        run("constant", {"cost": "y**2 - 2*mean_j(y_j)**2"}, size=2000, method="boltzmann", t_end=4)
    with pytest.warns(liarnum.LiarnumWarning, match="y⁴ does not depend on the lie's rate"):
        run("constant", {"cost": "((y - y_prev)/dt)**2 + y**4"}, size=100, method="boltzmann", t_end=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "cost",
    ["(y - x_d)**2/mean_j((x_j - mean_j(x_j))**2)", "(y - x_d)**2 + mean_j(exp(-2.2e-16*y_j))**2"],
    ids=["over the variance", "a moment that hardly varies"],
)
def test_moments_that_alike_or_rounded_peers_would_spoil_give_a_plain_run(cost):
    found = run("constant", {"cost": cost}, method="fokker_planck", t_end=1)
    assert 0 < found.mean_opinion[-1] < 0.5


@pytest.mark.parametrize("method", ["fokker_planck", "boltzmann"])
def test_a_jump_in_a_mean_of_the_lies_is_refused_with_a_way_out(method):
    capped = {"cost": "y**2 + where(mean_j(y_j) > 0.3, 10, 0)"}
    with pytest.raises(liarnum.ScenarioError, match=r"jumps as a mean of the lies changes.*hinge"):
        run("constant", capped, size=100 if method == "boltzmann" else None, method=method, t_end=1)


def test_a_sweep_over_steady_and_changing_lies_keeps_time_before_opinion():
    tables = {
        "population": {"kernel": "parabolic", "zeta": 0.1},
        "liar": {"goal": 0.5, "kappa": 3, "rho": 0.5},
        "solver": {"method": "fokker_planck", "t_end": 1, "snapshots": 3},
    }
    found = liarnum.sweep(tables, {"liar.cost": ["classic", "consistent"]})
    assert found.lie.dims == ("liar.cost", "time", "x")
