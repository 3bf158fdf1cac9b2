"""Travel on real streets: a street network, or a routing engine's matrix.

`maps` reads a `graph`, `hubs` prepares it, and `store` keeps the result. `streets` does all three,
and packs a `layout` on a day's plane, from which `queries` answers kernels.
"""

MAX_NODES = 2_000_000  # junctions and dead ends of a street network
MAX_SEGMENTS = 10_000_000  # straight pieces of its streets
MAX_ANCHORS = 4000  # points of a matrix
MAX_ENTRIES = 32_000_000  # periods times pairs of those
REACH = 1000.0  # metres from a network within which a place is served, unless set
