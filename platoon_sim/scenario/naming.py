"""Tell the user where an error lies."""

from collections.abc import Iterator
from contextlib import contextmanager

from platoon_sim.errors import InputError


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put a file's or key's name, if any, before each line of an InputError raised inside."""
    try:
        yield
    except InputError as error:
        if source is None:
            raise
        lines = (f"{source}: {line}" for line in str(error).split("\n"))
        raise InputError("\n".join(lines)) from None
