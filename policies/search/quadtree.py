"""A quadtree over the vehicles, so that one bound passes over a whole district.

Node n has the children 4n + 1 to 4n + 4. Each keeps the box round its vehicles and the most
hopeful of their bounds.
"""

import math

import numpy as np

from ...datasets.jit import Record, Records, inline, inner, kernel

NODE = np.dtype(
    [
        *((name, "f8") for name in ("west", "east", "south", "north", "base", "reach")),
        ("first", "i8"),  # of a leaf's vehicles, which `SUMMARY.next` chains; -1 for none
    ]
)
PENDING = np.dtype([("node", "i8"), ("bound", "f8")])

MAX_DEPTH = 9
FEW = 32  # vehicles that are quicker to scan than to sort


@kernel
def new_tree(vehicles: int) -> tuple[Records, Records]:
    """Return the nodes for a fleet, about a leaf per vehicle, and a stack to walk them with."""
    depth = 0
    while vehicles > FEW and 4 ** (depth + 1) <= vehicles and depth < MAX_DEPTH:
        depth += 1
    return np.empty((4 ** (depth + 1) - 1) // 3, NODE), np.empty(3 * depth + 1, PENDING)


@inline
def _widen(node: Record, other: Record) -> None:
    node.west, node.east = min(node.west, other.west), max(node.east, other.east)
    node.south, node.north = min(node.south, other.south), max(node.north, other.north)
    node.base, node.reach = min(node.base, other.base), max(node.reach, other.reach)


@inner
def fill(nodes: Records, summaries: Records) -> None:
    """Sort the vehicles into the tree."""
    for node in nodes:
        node.west = node.south = node.base = math.inf
        node.east = node.north = -math.inf
        node.reach, node.first = 0.0, -1
    # The squares follow the mean and spread, not the extremes, which one stray courier would set.
    centre, spread = 0j, 0.0
    for summary in summaries:
        centre += summary.place / len(summaries)
    for summary in summaries:
        away = summary.place - centre
        spread += (abs(away.real) + abs(away.imag)) / len(summaries)
    for v in range(len(summaries) - 1, -1, -1):
        summary, n, middle, half = summaries[v], 0, centre, 0.75 * spread
        x, y = summary.place.real, summary.place.imag
        while 4 * n + 1 < len(nodes):
            east, north = x > middle.real, y > middle.imag
            n = 4 * n + 1 + east + 2 * north
            middle += half * complex(2 * east - 1, 2 * north - 1)
            half /= 2
        leaf = nodes[n]
        summary.leaf, summary.next, leaf.first = n, leaf.first, v
        leaf.west, leaf.east = min(leaf.west, x), max(leaf.east, x)
        leaf.south, leaf.north = min(leaf.south, y), max(leaf.north, y)
        leaf.base, leaf.reach = min(leaf.base, summary.base), max(leaf.reach, summary.reach)
    for n in range(len(nodes) - 1, 0, -1):
        _widen(nodes[(n - 1) // 4], nodes[n])


@inline
def lower(nodes: Records, summary: Record) -> None:
    """Take note of a vehicle's new bound. A bound left too low costs time, never a decision."""
    n = summary.leaf
    while n >= 0 and summary.base < nodes[n].base:
        nodes[n].base = summary.base
        n = (n - 1) // 4


@inline
def push_children(
    nodes: Records, parent: int, pickup: complex, direct: float, stack: Records, size: int
) -> int:
    """Put a node's children on the stack, the most hopeful on top, and return its new size."""
    bottom = size
    for n in range(4 * parent + 1, 4 * parent + 5):
        node = nodes[n]
        if node.base < math.inf:
            east = max(node.west - pickup.real, pickup.real - node.east, 0.0)
            north = max(node.south - pickup.imag, pickup.imag - node.north, 0.0)
            bound = node.base + (math.sqrt(east * east + north * north) + direct) / node.reach
            row = size
            while row > bottom and stack[row - 1].bound < bound:
                stack[row] = stack[row - 1]
                row -= 1
            stack[row].node, stack[row].bound = n, bound
            size += 1
    return size
