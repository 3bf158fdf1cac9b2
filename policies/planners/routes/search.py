"""Large neighbourhood search: the phases, and the temperature in each."""

import numpy as np

from ....datasets.randomness.streams import stream
from ....datasets.riders.problem import RouteProblem
from .budget import Budget
from .construction import construct
from .settings import RouteSearch
from .solution import RoutePlan, checked_plan, empty_fleet, fleet_tasks
from .steps import Goal, Mix, iterate, return_to_best
from .work import new_work

# Chances of: sequences, widest, worst, cluster, strings; and cheapest, regret, waiting, in turn.
BASIC_CHANCES = ((1, 1, 1, 1, 0), (1, 1, 1, 0))
CHANCES = ((10, 2, 3, 15, 70), (1, 4, 0.5, 94.5))
MOST_REMOVED = 15

# In units of the mean travel between two stops.
HOT, COLD = 5.0, 0.1
LEAST_PENALTY, MOST_PENALTY = 8.0, 100.0  # for an absent order

# Shares of the budget.
WARM_UP, SHRINK_UNTIL, PATIENCE = 0.02, 0.6, 0.1
NEARLY = 2  # absent orders: a search that has come this close to losing a rider goes on
ITERATIONS_PER_COOLING = 12  # x orders squared; a longer budget goes on further coolings


class _Search:
    """A problem's solutions: the one being changed, the one last accepted, and the best."""

    def __init__(self, problem: RouteProblem, settings: RouteSearch, rider_cost: float) -> None:
        random = stream(settings.seed, "routes")
        self.problem, self.work = problem, new_work(problem, random)
        self.kept, self.best = (empty_fleet(problem, problem.orders) for _ in range(2))
        self.tally = self.work.tallies[0]
        chances = BASIC_CHANCES if settings.solver == "basic-lns" else CHANCES
        removals, repairs = (np.cumsum(part) / sum(part) for part in chances)
        self.mix = Mix(removals, repairs, min(MOST_REMOVED, problem.orders), rider_cost)
        self.state = (problem.travel, self.work, self.kept, self.best, self.mix)
        construct(problem, self.work, random)
        iterate(*self.state, Goal(), 0)

    @property
    def unit(self) -> float:
        """Return the best solution's mean travel between two stops."""
        minutes = self.tally["best_cost"] - self.mix.rider_cost * self.tally["best_used"]
        return max(float(minutes) / (2 * self.problem.orders + self.tally["best_used"]), 1e-6)

    def cool(self, budget: Budget, share: float, capped: bool) -> None:
        """Anneal from the best solution until a share of the budget is spent."""
        return_to_best(self.work, self.kept, self.best)
        penalty = 2 * LEAST_PENALTY
        for count, way in budget.until(share):
            unit = self.unit
            heat = unit * HOT * (COLD / HOT) ** way
            if capped:
                # Leaving orders out for a while is the way between solutions of a tight fleet.
                # The penalty settles where that is so about half of the time.
                penalty *= 1.03 if self.tally["absent"] else 0.97
                penalty = min(max(penalty, LEAST_PENALTY), MOST_PENALTY)
                goal = Goal(capped=True, heat=heat, penalty=unit * penalty)
            else:  # A further rider can always serve an order, for less than this penalty.
                goal = Goal(heat=heat, wage=self.mix.rider_cost, penalty=1e15)
            iterate(*self.state, goal, count)

    def shed_riders(self, budget: Budget) -> None:
        """Take riders away for as long as that looks promising."""
        return_to_best(self.work, self.kept, self.best)
        incumbent, since = None, budget.spent
        for count, _ in budget.until(SHRINK_UNTIL):
            iterate(*self.state, Goal(fewer_riders=True), count)
            now = (int(self.tally["limit"]), int(self.tally["fewest_absent"]))
            if now != incumbent:
                incumbent, since = now, budget.spent
            if self.tally["best_used"] == 1 or (
                now[1] > NEARLY and budget.spent > since + PATIENCE
            ):
                return


def search(problem: RouteProblem, settings: RouteSearch, rider_cost: float) -> RoutePlan:
    """Return the best routes found. Every order must be servable."""
    budget = Budget(settings.time_limit, settings.iterations)
    state = _Search(problem, settings, rider_cost)
    if settings.solver == "basic-lns":
        state.cool(budget, 1.0, capped=False)
    else:
        state.cool(budget, WARM_UP, capped=False)
        rate = budget.done / max(budget.spent, WARM_UP)
        state.shed_riders(budget)
        start = budget.spent
        enough = ITERATIONS_PER_COOLING * max(problem.orders, 10) ** 2
        coolings = min(max(int(rate * (1 - start) / enough), 1), 20)
        for share in np.linspace(start, 1.0, coolings + 1)[1:].tolist():
            state.cool(budget, share, capped=settings.rider_cost is None)
    return checked_plan(problem, fleet_tasks(state.best), budget.done)
