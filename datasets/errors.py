"""The error for bad input, and help with wording it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user gave is wrong. The message says where, what and what to do.

    The command line prints the message and exits with status 2. A policy raises it from `start`
    to refuse a scenario.
    """


def count(how_many: int, noun: str) -> str:
    """Write "1 day" or "1,200 days"."""
    return f"{how_many:,} {noun}{'s' * (how_many != 1)}"


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that names the closest choice, or all of them if none is close."""
    options = sorted(choices)
    close = difflib.get_close_matches(word, options, n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {', '.join(options)}." if options else "There is nothing to choose from."
