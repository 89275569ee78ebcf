"""Write a file whole or not at all, and never over an input."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from trackhmm.errors import InputError

STANDARD_OUTPUT = Path("-")
_DRAFT = ".trackhmm-draft-"


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden path beside `path` to write to; it takes the name only on success."""
    path = Path(path)
    check_destination(path)
    # Only the extension is kept, as the name may be as long as the file system allows.
    draft = path.with_name(f"{_DRAFT}{uuid.uuid4().hex[:8]}{path.suffix[:16]}")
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


def check_destinations(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, outputs that would replace an input or one another."""
    paths, sources = [path for path in outputs if path and path != STANDARD_OUTPUT], list(inputs)
    for path in paths:
        check_destination(path)
        if path.exists() and any(one.exists() and path.samefile(one) for one in sources):
            raise InputError(
                f"{path} is one of the inputs, and would be lost. Choose another name."
            )
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"{paths[0]} is named for two outputs. Give each its own name.")


def check_destination(path: Path) -> None:
    """Refuse a path that can't be written."""
    try:
        has_folder, is_other = path.parent.is_dir(), path.exists() and not path.is_file()
    except OSError as error:
        raise InputError(f"Can't write {path}: {error.strerror}. Choose another name.") from error
    if not has_folder:
        raise InputError(f"Can't write {path}: there is no folder {path.parent}. Create it first.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Can't write {path}: its folder is read-only. Write somewhere else.")
    if is_other:
        raise InputError(f"Can't write {path}: it is a folder or a device. Give a file name.")
