"""Writing files so that a reader never meets half of one."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from bayescovid.errors import InputError


def require_writable(path: str | os.PathLike[str]) -> Path:
    """Check that a file could be written at `path`, before any long work is spent on its content."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {target}: no permission to write in {target.parent}.")
    return target


def require_other_than(path: str | os.PathLike[str], inputs: Iterable[Path | None]) -> None:
    """Refuse to write over one of the files that are being read."""
    if Path(path).exists() and any(file and file.exists() and file.samefile(path) for file in inputs):
        raise InputError(f"--out {path} would overwrite a file that is being read. Give another name.")


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block ends without an error."""
    target = require_writable(path)
    scratch = target.with_name(f".{uuid4().hex}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
