"""Give one order to the vehicle on which it costs least: Algorithm 2, lines 10-18."""

import math

from ....datasets.jit import Record, Records, inner
from ...protocol import View
from ...routing.insertion import best_insertion, insert
from ...routing.rebuilding import adopt
from ...search.fleet import set_pair
from ...search.quadtree import push_children
from ...state import TOLERANCE
from .bounds import too_dear, too_far, unavoidable_cost
from .plan import CRAMPED, NOBODY, Plan, refresh
from .prices import Prices, charge, costs_of
from .reconstruction import reconstruct


@inner
def cheapest(
    view: View, prices: Prices, plan: Plan, job: Record, scratch: Records | None, rebuilding: bool
) -> tuple[int, int, int]:
    """Return the best vehicle for a job and the stops to follow, which are -1 for a rebuilt route.

    A tie goes to the job's last vehicle, then to the one that came on duty first. The vehicle is
    NOBODY if none can take the job, and CRAMPED if its route has no room.
    """
    pair, outlooks, nodes, stack = plan.pair, plan.outlooks, plan.nodes, plan.stack
    set_pair(pair, view.orders[job.order], job.order, view.rules)
    pickup, direct = pair[0].place, abs(pair[0].place - pair[1].place)
    unavoidable = unavoidable_cost(prices.dedicated, pair, plan.slowness * direct)
    best, chosen, best_i, best_j = math.inf, NOBODY, -1, -1
    stack[0].node, stack[0].bound, size = 0, -math.inf, 1
    # The last vehicle is usually the best again, so trying it first rules out most others.
    following, again = job.vehicle, job.vehicle != NOBODY
    while following >= 0 or size:
        if following < 0:
            size -= 1
            node = stack[size].node
            if stack[size].bound <= best - unavoidable:
                following = nodes[node].first
                if 4 * node + 1 < len(nodes):
                    size = push_children(nodes, node, pickup, direct, stack, size)
            continue
        v, outlook = following, outlooks[following]
        following, repeat, again = -1 if again else outlook.next, not again, False
        if too_far(outlook, pickup, direct, best - unavoidable) or (repeat and v == job.vehicle):
            continue
        vehicle, route = plan.vehicles[v], plan.routes[v]
        costs, fixed = costs_of(prices, vehicle), charge(prices, vehicle, view.now)
        if too_dear(costs, vehicle, route, outlook, pair, best):
            continue
        bound = best + TOLERANCE if v < chosen != job.vehicle else best - TOLERANCE
        cost, i, j = best_insertion(view.travel, costs, vehicle, route, pair, bound - fixed)
        if i >= 0:
            best, chosen, best_i, best_j = fixed + cost, v, i, j
            bound = best - TOLERANCE
        # With two stops or fewer, the insertion has tried every sequence already.
        if scratch is not None and rebuilding and vehicle.stops > 2:
            fixed -= outlook.cost
            cost = reconstruct(view.travel, costs, vehicle, route, pair, scratch, bound - fixed)
            if cost < math.inf:
                best, chosen, best_i, best_j = fixed + cost, v, -1, -1
    if chosen >= 0 and plan.vehicles[chosen].stops + 2 >= plan.routes.shape[1]:
        return CRAMPED, -1, -1
    return chosen, best_i, best_j


@inner
def put(view: View, prices: Prices, plan: Plan, scratch: Records, v: int, i: int, j: int) -> None:
    """Put the plan's pair where `cheapest` said."""
    vehicle, route = plan.vehicles[v], plan.routes[v]
    if i >= 0:
        insert(view.travel, vehicle, route, plan.pair, i, j)
    else:
        costs = costs_of(prices, vehicle)
        reconstruct(view.travel, costs, vehicle, route, plan.pair, scratch, math.inf)
        adopt(vehicle, route, scratch)
    refresh(view, prices, plan, v)
