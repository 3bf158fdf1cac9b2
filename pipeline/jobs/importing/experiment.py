"""The first experiment on an imported log."""

from collections.abc import Mapping

from ....datasets.logs.log import Log

_HEAD = """\
name = "my-city"
seed = 1
baseline = "nearest"
keep = "orders"
"""
_TWIN = """\
# This replays the logged days. The log has delivery times, so you can also fit a twin: as many
# days as you need that behave as your platform does. Run, on {which}:
#   courierlab fit DIR
"""
_SCENARIO = """
[scenarios.{name}]
source = "tables"
path = "{path}"
# calibrate = true    # generate similar days, as many as `days` says, in place of the logged ones
"""
_FRAGMENTS = 'fragments = "skip"    # days with very few orders, which would weigh as full ones\n'
_POLICIES = ("nearest", "rolling-horizon", "drace", "anticipate")


def first_experiment(logs: Mapping[str, Log]) -> str:
    """Return an experiment with a scenario for each log, given by its folder's relative path."""
    timed = any(log.orders["delivered_at"].count() for log in logs.values())
    which = "this folder" if "." in logs else "a city's folder"
    parts = [_TWIN.format(which=which) * timed, _HEAD]
    for path, log in logs.items():
        name = "city" if path == "." else path.rpartition("/")[2]
        parts.append(_SCENARIO.format(name=name if name.isascii() else f'"{name}"', path=path))
        parts.append(_FRAGMENTS * bool(log.fragments))
    parts += [f'\n[policies.{name}]\nuse = "{name}"\n' for name in _POLICIES]
    return "".join(parts)
