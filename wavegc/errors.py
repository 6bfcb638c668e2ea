"""The one exception that carries a user's mistake."""


class InputError(Exception):
    """A mistake in what the user gave. The message names the place, the cause and the cure."""
