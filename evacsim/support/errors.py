"""How the package tells a user about their input."""

import difflib
import warnings
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place, the cause and a remedy."""


class InputWarning(UserWarning):
    """Something about the input, or a result of it, that a user should know before acting."""


def warn(messages: Iterable[str]) -> None:
    """Raise each message as an InputWarning at the caller of the calling function."""
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=3)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all when none is near."""
    known = list(known)
    near = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(known)}."


def listing(items: Sequence[str], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def counted(count: float, noun: str) -> str:
    """A count with its noun, such as '1 vehicle' or '1,200 vehicles'."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"
