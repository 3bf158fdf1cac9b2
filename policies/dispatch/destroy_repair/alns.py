"""A myopic benchmark: adaptive large neighbourhood search over the orders in sight."""

from pydantic import Field

from ....datasets.jit import Records, kernel
from ...protocol import Context, Decide, View
from .neighbourhoods import DRAWS, Search, improve, scatter
from .plan import close_plan, list_jobs, open_plan, with_room
from .prices import Prices
from .settings import RepairSettings
from .waiting import Waiting


class Alns(RepairSettings):
    """Give new orders to random couriers, then search for the cheapest routes as things stand.

    Stoia, Laganà and Ohlmann, Section 4.2. The budget is iterations, so a run repeats exactly.
    """

    horizon: float = Field(
        45.0, ge=0, description=RepairSettings.model_fields["horizon"].description
    )
    iterations: int = Field(50, ge=0, le=100_000, description="Of the search, in each decision.")
    removals: int = Field(4, ge=1, le=100, description="Orders removed in an iteration (n).")
    positions: int = Field(
        3, ge=1, le=1000, description="Places tried for a pickup, and after it for the drop-off."
    )
    distance_weight: float = Field(
        9.0, ge=0, description="Of travel time between two orders, in Shaw removal (φ)."
    )
    time_weight: float = Field(
        3.0, ge=0, description="Of the gaps in their ready and due times, in Shaw removal (χ)."
    )
    temperature: float = Field(
        0.0,
        ge=0,
        description="Minutes of travel by which a step may typically worsen the plan at first.",
    )

    def start(self, context: Context) -> Decide:
        prices, waiting = self._prices(context), self._waiting()
        prices = prices._replace(
            dedicated=prices.dedicated._replace(window=self.positions),
            crowd=prices.crowd._replace(window=self.positions),
        )
        heat = self.temperature * prices.dedicated.travel
        search = Search(self.horizon, self.removals, self.distance_weight, self.time_weight, heat)

        def decide(view: View) -> Records | None:
            if not len(view.open_orders):
                return None
            picks = context.rng.random(len(view.waiting))
            draws = context.rng.random((self.iterations, DRAWS + self.removals))
            return with_room(_decide, view, prices, waiting, search, picks, draws)

        return decide


@kernel
def _decide(
    view: View,
    prices: Prices,
    waiting: Waiting,
    search: Search,
    picks: Records,
    draws: Records,
    room: int,
) -> Records | None:
    plan = open_plan(view, prices, room)
    jobs = list_jobs(view, plan, search.horizon)
    if not scatter(view, prices, plan, jobs, picks):
        return None
    if not improve(view, prices, plan, jobs, search, draws):
        return None
    return close_plan(view, waiting, plan)
