"""What one task does: simulate a day, audit it and measure it."""

from typing import Any

__all__ = ["IllegalDecision", "Simulation", "Switchback", "simulate"]  # pyright: ignore[reportUnsupportedDunderAll]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import simulation  # on first use, since they load Numba
    from .switchback import switching

    return getattr(switching if name == "Switchback" else simulation, name)
