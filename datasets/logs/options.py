"""What a user can say about a log."""

from typing import Literal

from pydantic import Field

from ..reading import TableFormat
from ..reading.names import SpeedUnit

Coordinates = Literal["degrees", "metres", "km", "feet", "miles", "microdegrees", "e7"]


class ImportOptions(TableFormat):
    """How to read a log, and what to assume where it is silent."""

    map: dict[str, str] = Field(
        default_factory=dict,
        description="The column of each field that is not recognised; empty to ignore one.",
    )
    statuses: dict[str, str] = Field(
        default_factory=dict,
        description="What each status of an event table means, if it is not recognised.",
    )
    coordinates: Coordinates | None = Field(
        default=None, description="Unit of positions; e7 is ten-millionths of a degree."
    )
    duration_unit: Literal["minutes", "seconds", "hours"] | None = Field(
        default=None, description="Unit of lengths of time, unless their column names one."
    )
    speed_unit: SpeedUnit | None = Field(
        default=None, description="Unit of couriers' speeds, unless their column names one."
    )
    radius: float | None = Field(
        default=None,
        gt=0,
        description="Kilometres from the centre beyond which a position is wrong, in one city.",
    )
    day_start: float | None = Field(
        default=None,
        ge=0,
        lt=24,
        description="Hour at which one day of service ends and the next begins.",
    )
    prep: float | None = Field(
        default=None,
        ge=0,
        le=1440,
        description="Minutes to prepare an order that has no ready time.",
    )
    due: float = Field(
        default=45.0,
        gt=0,
        description="Minutes from placement to the deadline of an order without one.",
    )
    orders_per_courier_hour: float = Field(
        default=2.0, ge=0.1, description="Sizes the fleet when the log says nothing of couriers."
    )
