"""How a picture reaches the disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platoon_sim.errors import InputError, PlatoonSimError
from platoon_sim.records.folder import check_writable, replacing_file


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Yield a draft in a scratch folder. Only a finished one takes the place of `path`."""
    check_writable(path.parent)
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; move it, or choose another name")
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing_file(path) as draft:
            yield draft
    except OSError as error:
        raise PlatoonSimError(f"{path}: cannot write: {error.strerror or error}") from error
