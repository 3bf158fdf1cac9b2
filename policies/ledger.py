"""The public home of `Ledger`."""

from .guarantees.ledger import Ledger

__all__ = ["Ledger"]
