"""How much sampling and solving a freight plan gets."""

from pydantic import Field

from ....datasets.settings import Settings


class Sampling(Settings):
    """Sample average approximation (Alnaggar 2021, section 2.4)."""

    sample: int = Field(default=30, ge=1, le=1000, description="Scenarios in each replication (N).")
    replications: int = Field(default=10, ge=2, le=1000, description="Samples solved (M).")
    scenarios: int = Field(
        default=1000,
        ge=2,
        le=1_000_000,
        description="Scenarios to choose a plan, and again to judge it (N′).",
    )
    seconds: float = Field(
        default=30.0, gt=0, description="Time limit of each solve, compiling aside."
    )
    tolerance: float = Field(
        default=0.002,
        ge=0,
        lt=1,
        description="A solve ends within this fraction of its proven bound.",
    )
    confidence: float = Field(
        default=0.95, ge=0.5, lt=1, description="Of each bound, one-sided (1 - α)."
    )
    seed: int = Field(default=1, description="Of the scenarios, and of a generated network.")
