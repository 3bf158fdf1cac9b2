"""What one task does: simulate a day, audit it and measure it."""

from typing import Any

__all__ = ["IllegalDecision", "Simulation", "simulate"]  # pyright: ignore[reportUnsupportedDunderAll]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import simulation  # on first use, since it loads Numba

    return getattr(simulation, name)
