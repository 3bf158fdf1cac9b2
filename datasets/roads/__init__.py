"""Travel on real streets: a street network, or a routing engine's matrix.

`osm` and `graphml` read a `graph`. `hierarchy` and `labels` prepare it, `store` keeps the result,
and `streets` puts it on a day's plane, where `queries` answers kernels.
"""

MAX_NODES = 2_000_000  # junctions and dead ends of a street network
MAX_SEGMENTS = 10_000_000  # straight pieces of its streets
MAX_ANCHORS = 4000  # points of a matrix
MAX_ENTRIES = 32_000_000  # periods times pairs of those
REACH = 1000.0  # metres from a network within which a place is served, unless set
