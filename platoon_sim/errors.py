"""The errors that a user is meant to read."""


class PlatoonSimError(Exception):
    """A job could not be done. The message says why."""


class InputError(PlatoonSimError, ValueError):
    """A file, key or argument is wrong. The message names it, and the cure."""
