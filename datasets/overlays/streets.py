"""Travel on a road graph, or on a routing engine's matrix, in place of straight lines."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from ..day import Day
from ..errors import InputError
from ..randomness.streams import DayKey
from ..roads import MAX_ANCHORS
from ..settings import InputPath, Settings

if TYPE_CHECKING:
    from ..roads.network import Network


class StreetSettings(Settings):
    """Set `streets` or `travel_matrix`; the rest refine them."""

    streets: InputPath | None = Field(
        default=None, description="A road graph in GraphML, from OSMnx."
    )
    street_speeds: bool = Field(
        default=True,
        description="Drive at the graph's speeds, if it has any, not at the scenario's.",
    )
    street_zones: int = Field(
        default=1500,
        ge=2,
        le=MAX_ANCHORS,
        description="Most nodes between which paths are worked out.",
    )
    travel_matrix: InputPath | None = Field(
        default=None, description="A table of travel times between points, by time of day."
    )
    travel_points: InputPath | None = Field(
        default=None, description="Where the matrix's points are."
    )
    street_reach: float | None = Field(
        default=None,
        gt=0,
        description="Metres from the network beyond which a place is unreachable.",
    )
    unreachable: Literal["stop", "snap"] = Field(
        default="stop",
        description="Stop at unreachable places, or warn and use the nearest good point.",
    )


@dataclass(frozen=True, eq=False)
class _OnNetwork:
    network: "Network"
    stop: bool
    warned: set[str] = field(default_factory=set)

    def __call__(self, day: Day, key: DayKey) -> Day:
        if day.name not in self.warned and (lines := self.network.unreachable(day)):
            if self.stop:
                lines.append(
                    'Use a larger network, raise street_reach or set unreachable = "snap".'
                )
                raise InputError("\n".join(lines))
            self.warned.add(day.name)
            lines.append("Each is joined to the nearest connected point by a straight line.")
            logging.getLogger("courierlab").warning("\n".join(lines))
        return replace(day, travel=self.network.travel(day.travel), planning_travel=None)


def overlay(settings: StreetSettings) -> Callable[[Day, DayKey], Day] | None:
    """Read the network that the settings name, if any. Raises InputError."""
    if settings.streets and settings.travel_matrix:
        raise InputError("Set streets or travel_matrix, not both.")
    if settings.travel_points and not settings.travel_matrix:
        raise InputError("travel_points needs a travel_matrix.")
    reach = settings.street_reach
    # Imported here, since the readers bring Polars, which most scenarios do without.
    if settings.streets:
        from ..roads.graphml import read_graphml
        from ..roads.paths import graph_network

        graph = read_graphml(Path(settings.streets))
        network = graph_network(graph, settings.street_zones, settings.street_speeds, reach)
    elif settings.travel_matrix:
        from ..roads.matrix import read_matrix

        points = Path(settings.travel_points) if settings.travel_points else None
        network = read_matrix(Path(settings.travel_matrix), points, reach)
    else:
        return None
    return _OnNetwork(network, settings.unreachable == "stop")
