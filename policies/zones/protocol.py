"""What a zone policy sees and decides. Places are the zones and then one for `OUTSIDE`."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from ...datasets.zones.city import Counts
from ...datasets.zones.day import ZoneRules


@dataclass(frozen=True, eq=False)
class ZoneView:
    """The present, after this epoch's orders have come in. The arrays are read-only.

    Attributes:
        rules: The city, and the day's length, preparation time and delivery window in epochs.
        epoch: The number of this epoch, from 0.
        drivers: Counts by epochs until free, and place. Row 0 is free now.
        waiting: Orders by epochs since placed, origin and destination. All can still be in time.
        rng: The stream for the policy's own sampling.
    """

    rules: ZoneRules
    epoch: int
    drivers: Counts
    waiting: Counts
    rng: np.random.Generator

    @property
    def ready(self) -> Counts:
        """The orders [from, to] that can be matched now."""
        return self.waiting[self.rules.preparation :].sum(axis=0)


@dataclass(frozen=True, eq=False)
class ZoneDecision:
    """Whole numbers of drivers. Give `moves` or `heat`; with neither, idle drivers stay.

    Attributes:
        matches: Orders to serve, by origin and destination zone. Each pair's oldest go first.
        moves: Idle drivers to send, by origin and destination place. They obey.
        heat: A level per zone, which idle drivers answer by chance.
    """

    matches: Counts
    moves: Counts | None = None
    heat: Counts | None = None


class ZonePolicy(Protocol):
    """Decides once an epoch."""

    simulator: ClassVar[str]  # "zones"

    def decide(self, view: ZoneView) -> ZoneDecision:
        """Say what to do in this epoch.

        Args:
            view: The present.

        Returns:
            The matches, and any moves or heatmap.
        """
        ...
