"""Search a policy's settings, and judge the winner on days that the search never saw."""

from .found import Found
from .job import Tuned, tune
from .search import search_policy
from .settings import Tuning

__all__ = ["Found", "Tuned", "Tuning", "search_policy", "tune"]
