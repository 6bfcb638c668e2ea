"""The exceptions that a user can act on, and help in wording them."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """A mistake in what the user gave. The message names the place, the cause and the cure."""


class InstallationError(RuntimeError):
    """Something that wavegc needs is missing or unfit, such as a compiler. All ranks raise it."""


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that a mistyped one most resembles, if any does."""
    lowered = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word[:80].lower(), lowered, n=1)
    return lowered[matches[0]] if matches else None
