"""The settings of training."""

from pydantic import Field

from .....datasets.settings import Settings


class Learning(Settings):
    """How a value function is learned. Together with the paths, these fix the result."""

    round_size: int = Field(
        default=10,
        ge=1,
        le=10_000,
        description="Paths that run on the same values before an update.",
    )
    aggregate: bool = Field(
        default=True, description="Blend in estimates over squares of 4 and 16 zones."
    )
    discount: float = Field(default=0.9, gt=0, le=1, description="Per decision interval (γ).")
    step: float = Field(
        default=10.0,
        ge=1,
        le=1e6,
        description="A cell's nth step is step / (step + n - 1); 1 averages.",
    )
    period: float = Field(
        default=120.0, ge=1, le=44_640, description="Minutes that share their values."
    )
    zones: int = Field(default=20, ge=1, le=200, description="Zones on a side of the area.")
    stages: int = Field(default=24, ge=1, le=200, description="Steps of the time left in a window.")
    grades: int = Field(
        default=20, ge=2, le=200, description="Steps of progress towards the target."
    )
