"""Write a file whole or not at all, and never over an input."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from trackhmm.errors import InputError

_DRAFT = ".trackhmm-draft-"


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden path beside `path` to write to; it takes the name only on success."""
    path = Path(path)
    check_destination(path)
    draft = path.with_name(f"{_DRAFT}{uuid.uuid4().hex[:8]}.{path.name[-100:]}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"Can't write {path}: {error.strerror or error}. Close it if another program has it "
            "open, free some space, or write somewhere else."
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def remove_drafts(folder: Path) -> None:
    """Clear away what writers that were killed left behind."""
    for draft in folder.glob(f"{_DRAFT}*"):
        draft.unlink(missing_ok=True)


def check_destination(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a path that can't or mustn't be written."""
    if not path.parent.is_dir():
        raise InputError(f"Can't write {path}: there is no folder {path.parent}. Create it first.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Can't write {path}: its folder is read-only. Write somewhere else.")
    if path.exists() and not path.is_file():
        raise InputError(f"Can't write {path}: it is a folder or a device. Give a file name.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is one of the inputs, and would be lost. Choose another name.")
