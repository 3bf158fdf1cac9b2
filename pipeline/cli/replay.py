"""`courierlab replay`."""

from typing import Any

from .common.console import say
from .common.options import CROWD, SCENARIO, ResultFolder, forwards, option


@forwards(
    policy=option(
        list[str], "NAME", "Give it twice for two. By default the baseline and the best."
    ),
    scenario=SCENARIO,
    day=option(str, "NAME", "By default the first."),
    crowd=CROWD,
    to=option(str, "FILE", "By default DIR/replay.html."),
)
def replay(folder: ResultFolder, **options: Any) -> None:
    """Animate a day under two policies, as one page that opens offline."""
    from ..jobs import replay as replaying

    page = replaying.replay(folder, policies=options.pop("policy", ()), **options)
    say(f"Open {page} in a browser.")
