"""The Fokker-Planck equation by plain central differences under SciPy, typed by hand.

It shares nothing with the project's solver. Lies come from a grid search. Two meshes are extrapolated, and
their gap says how far the oracle itself can be trusted.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint


class DensityProblem(NamedTuple):
    kernel: object  # P(x, z)
    zeta: float
    liars: tuple = ()  # each is (goal, kappa, rho, cost(x, y, goal))
    diffusion: object = lambda x: 1 - x**2
    start: object = lambda x: 1 + 0 * x


def limit_lies(kernel, goal, kappa, cost, x):
    """The least price on a grid, then on ever finer ones around it. The truth wins a tie."""

    def prices(y):
        return (x[:, None] - goal) * kernel(x[:, None], y) * (y - x[:, None]) + kappa * cost(
            x[:, None], y, goal
        )

    rows, best, reach = np.arange(len(x)), np.zeros(len(x)), 1.0
    for points in (801, 41, 41, 41):
        grid = np.clip(best[:, None] + np.linspace(-reach, reach, points), -1, 1)
        best, reach = grid[rows, prices(grid).argmin(axis=1)], 2 * reach / (points - 1)
    truth = np.full((len(x), 1), float(goal))
    return np.where(prices(best[:, None]) < prices(truth), best[:, None], truth)[:, 0]


def _solve(problem, cells, times, longest_step):
    width = 2 / cells
    x = np.linspace(-1 + width / 2, 1 - width / 2, cells)
    faces, across = x[:-1] + width / 2, (np.arange(8) - 3.5) / 8 * width
    # Averages across a cell give a jump its due share.
    peers = sum(problem.kernel(faces[:, None], x + s) * (x + s - faces[:, None]) for s in across[[1, 6]])
    peers *= width / 2
    near, steered = (faces[:, None] + across).ravel(), np.zeros(cells - 1)
    for goal, kappa, rho, cost in problem.liars:
        y = limit_lies(problem.kernel, goal, kappa, cost, near)
        steered += rho * (problem.kernel(near, y) * (y - near)).reshape(cells - 1, -1).mean(axis=1)
    spread = (
        (1 + sum(liar[2] for liar in problem.liars)) * problem.zeta / 2 * problem.diffusion(x) ** 2 / width
    )

    def rates(f):
        half = (peers @ f + steered) / 2
        return (half + spread[:-1]) / width, (half - spread[1:]) / width

    def slope(f, _):
        before, after = rates(f)
        return -np.diff(before * f[:-1] + after * f[1:], prepend=0, append=0)

    def bands(f, _):
        before, after = rates(f)
        upper, lower = np.append(0, -after), np.append(before, 0)
        return np.array([upper, -upper - lower, lower])

    f = problem.start(x[:, None] + across).mean(axis=1)
    return odeint(
        slope,
        f / f.mean() / 2,
        times,
        Dfun=bands,
        ml=1,
        mu=1,
        rtol=3e-7,
        atol=3e-7,
        mxords=3,
        mxstep=10**5,
        hmax=longest_step,
    )


def l1(a, b):
    """The largest distance at any time."""
    return 2 * abs(np.asarray(a) - np.asarray(b)).mean(axis=-1).max()


def densities(problem, cells, times, finest=1000, longest_step=0):
    """Averages on so many cells at each time, and the L1 error that the finer mesh has before extrapolation."""
    coarse, fine = (
        _solve(problem, n, times, longest_step).reshape(len(times), cells, -1).mean(-1)
        for n in (finest // 2, finest)
    )
    return fine + (fine - coarse) / 3, l1(fine, coarse) / 3
