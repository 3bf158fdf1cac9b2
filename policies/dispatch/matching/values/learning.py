"""The settings of training."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from .....datasets.settings import Settings

OF_THE_TABLE = ("aggregate", "discount", "step", "period", "zones", "stages", "grades")


class Learning(Settings):
    """How a value function is learned. Together with the paths, these fix the result."""

    form: Literal["smooth", "thesis"] | None = Field(
        default=None,
        description="Smooth values of drivers and orders, or the thesis's table of drivers. "
        "Unset, it is smooth unless a setting of the table is changed.",
    )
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

    def table_changes(self) -> list[str]:
        """Return the settings of the table that differ from their defaults."""
        fields = type(self).model_fields
        return [name for name in OF_THE_TABLE if getattr(self, name) != fields[name].default]

    @property
    def smooth(self) -> bool:
        """Whether the form is the smooth one, by name or by default."""
        return self.form != "thesis" and not self.table_changes()

    def as_used(self) -> dict[str, Any]:
        """Return the settings, with the form named."""
        return self.model_dump() | {"form": "smooth" if self.smooth else "thesis"}

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.form == "smooth" and (changed := self.table_changes()):
            raise ValueError(
                f'{changed[0]} is a setting of form = "thesis", and the smooth form has no use '
                "for it. Leave out one of the two."
            )
        return self
