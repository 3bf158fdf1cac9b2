"""The matching and its duals against a linear programme, and against solving again."""

import numpy as np
import pytest
from ortools.linear_solver import pywraplp

from courierlab.policies.dispatch.matching.values.duals import best_pairs, marginal_gains


def solve_lp(worth, waiting, supply):
    """Return the optimum of (5.20) and the duals of its driver rows. NaN marks a forbidden pair."""
    solver = pywraplp.Solver.CreateSolver("GLOP")
    drivers = [solver.Constraint(count, count) for count in supply]
    orders = [solver.Constraint(-solver.infinity(), 1) for _ in range(worth.shape[1])]
    for a, driver in enumerate(drivers):
        choices = [(w, [driver, orders[b]]) for b, w in enumerate(worth[a]) if not np.isnan(w)]
        for value, rows in [(waiting[a], [driver]), *choices]:
            x = solver.NumVar(0, solver.infinity(), "")
            solver.Objective().SetCoefficient(x, value)
            for row in rows:
                row.SetCoefficient(x, 1)
    solver.Objective().SetMaximization()
    assert solver.Solve() == solver.OPTIMAL
    return solver.Objective().Value(), np.array([driver.dual_value() for driver in drivers])


@pytest.mark.parametrize("ties", [False, True])
def test_values_and_duals_agree_with_the_lp_and_with_solving_again(ties):
    """Small whole numbers make many optima, where the choice among duals matters most."""
    rng = np.random.default_rng(5)
    for _ in range(60):
        shape = rng.integers(1, 10), rng.integers(0, 10)
        worth, waiting = rng.uniform(-2, 6, shape), rng.uniform(-3, 2, shape[0])
        if ties:
            worth, waiting = worth.round(), waiting.round()
        worth[rng.random(shape) < 0.25] = np.nan
        gains = np.fmax(worth - waiting[:, None], 0.0)
        pairs = best_pairs(gains)
        surplus, prices = marginal_gains(gains, *pairs)
        duals, everyone = waiting + surplus, np.ones(shape[0])

        optimum, _ = solve_lp(worth, waiting, everyone)
        assert waiting.sum() + gains[pairs].sum() == pytest.approx(optimum)
        assert duals.sum() + prices.sum() == pytest.approx(optimum)
        assert not (duals[:, None] + prices < worth - 1e-9).any() and (prices >= 0).all()
        for a, alone in enumerate(np.eye(shape[0])):
            assert duals[a] == pytest.approx(optimum - solve_lp(worth, waiting, 1 - alone)[0])
            # With a little less of one driver, the solver's own dual for it is unique.
            assert duals[a] == pytest.approx(solve_lp(worth, waiting, 1 - 0.01 * alone)[1][a])
