"""The folder for what is in no file. The program deletes a copy with the last run that reads it."""

from __future__ import annotations

import hashlib
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from . import _program
from ._errors import Error

BLOCK_BYTES = 1 << 20
NAME_LETTERS = 24


class Copies:
    """The copies that one check makes."""

    def __init__(self) -> None:
        self.folders: list[Path] = []

    def store(self, write: Callable[[Path], None], size_bytes: int) -> Path:
        """Has `write` fill a folder, which is then named after its content.

        So the same data have the same path in every call, by which the program knows a check that it has done before.
        """
        parent = Path(_program.ask("for-python", "copies"))
        parent.mkdir(parents=True, exist_ok=True)
        free_bytes = shutil.disk_usage(parent).free
        if size_bytes > free_bytes:
            cause = f"a copy takes {size_bytes / 1e9:.1f} GB, and {parent} has {free_bytes / 1e9:.1f} GB free"
            raise Error(cause, "save it on another disk with .save(folder=...), or set SPIKESTAB_HOME")

        with tempfile.TemporaryDirectory(prefix=".draft-", dir=parent) as temporary:
            draft = Path(temporary) / "copy"
            draft.mkdir()
            write(draft)
            folder = parent / digest(draft)[:NAME_LETTERS]
            try:
                draft.rename(folder)
            except OSError:
                # An earlier copy stays as it is, since its runs would notice a new modification time.
                if not folder.is_dir():
                    raise
        self.folders.append(folder)
        return folder

    def discard(self) -> None:
        """Deletes those that no run reads, as after a refusal."""
        _program.call("for-python", "discard", *map(str, self.folders))


def digest(folder: Path) -> str:
    """That of the names, the sizes and the content of all files below `folder`."""
    summed = hashlib.sha256()
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        summed.update(f"{path.relative_to(folder)} {path.stat().st_size}\n".encode())
        with path.open("rb") as file:
            while block := file.read(BLOCK_BYTES):
                summed.update(block)
    return summed.hexdigest()
