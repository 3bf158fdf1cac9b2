"""Destroy and repair, accounting for capacity expiration (Stoia, Laganà and Ohlmann)."""

from pydantic import Field

from ....datasets.jit import Records, kernel
from ...protocol import Context, Decide, View
from ...routing.rebuilding import scratch_for
from ...search.quadtree import fill
from .placing import cheapest, put
from .plan import CRAMPED, close_plan, list_jobs, open_plan, take_out, with_room
from .prices import Prices
from .settings import RepairSettings
from .waiting import Waiting

_STAYS = -1  # in place of the order of a job that could not be taken out


class Drace(RepairSettings):
    """Reinsert the orders not yet set off for, favouring couriers whose time runs out first.

    Stoia, Laganà and Ohlmann, Algorithms 1 and 2. An order that nobody can take waits. Their
    λ of 0.05 was tuned on their own instances; the default here was chosen on `local-shops`.
    """

    expiry_weight: float = Field(
        0.005,
        ge=0,
        description="Cost of an order per minute of shift left, in minutes of travel (λ).",
    )
    wait_share: float = Field(
        0.2, ge=0, le=1, description=RepairSettings.model_fields["wait_share"].description
    )
    rebuild: bool = Field(
        True, description="Whether to try each route built afresh around a reinserted order."
    )

    def start(self, context: Context) -> Decide:
        fixed = self._prices(context, self.expiry_weight), self._waiting(), self.horizon
        return lambda view: (
            with_room(_decide, view, *fixed, self.rebuild) if len(view.open_orders) else None
        )


@kernel
def _decide(
    view: View, prices: Prices, waiting: Waiting, horizon: float, rebuilding: bool, room: int
) -> Records | None:
    plan = open_plan(view, prices, room)
    jobs, scratch = list_jobs(view, plan, horizon), scratch_for(plan.routes)
    for job in jobs:
        if job.vehicle >= 0 and not take_out(view, prices, plan, job):
            job.order = _STAYS
    fill(plan.nodes, plan.outlooks)
    for job in jobs:
        if job.order != _STAYS:
            # New orders are seldom urgent, so they get the quick insertion alone.
            v, i, j = cheapest(view, prices, plan, job, scratch, rebuilding and job.vehicle >= 0)
            if v == CRAMPED:
                return None
            if v >= 0:
                put(view, prices, plan, scratch, v, i, j)
    return close_plan(view, waiting, plan)
