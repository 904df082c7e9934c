"""A run, and the two ways to get one."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Union

from . import _program

if TYPE_CHECKING:
    from pandas import DataFrame
    from spikeinterface.core import BaseRecording, BaseSorting, SortingAnalyzer

PathLike = Union[str, "os.PathLike[str]"]


class Run:
    """A stored run. It holds only its name, so it always shows the labels and edits as they are now."""

    def __init__(self, name: str) -> None:
        self.name = name

    @property
    def units(self) -> DataFrame:
        """A row for each unit after the edits, under the sorting's own unit id, with the columns of `show --csv`."""
        from . import _results

        return _results.frame(_program.ask("for-python", "frame", "--", self.name))

    def repair(self) -> None:
        """Accepts every proposed edit."""
        _program.call("repair", "--", self.name)

    def sorting(self, filter: str | None = None) -> BaseSorting:
        """The edited sorting without the units labelled noise, with the columns of `units` as properties.

        `filter` is written as in the dashboard, such as "keep" or "score>0.5 snr>4".
        """
        from . import _results

        table = _program.ask("for-python", "frame", "--", self.name)
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch) / "sorting"
            _program.call("export", *_program.as_flags({"sorting": folder, "filter": filter}), "--", self.name)
            return _results.sorting(folder, table)

    def validate(self, sorter: str | None = None, **flags: object) -> None:
        """Adds trials with the sorter that made the sorting, and waits for them. An interrupt pauses the run.

        `flags` are those of `spikestab validate`, such as `samples=3` or `param={"Th_learned": 8}`.
        """
        _program.follow("validate", *_program.as_flags({"sorter": sorter, **flags}), "--", self.name)

    def __repr__(self) -> str:
        return f"spikestab.open({self.name!r})"

    def _repr_html_(self) -> str:
        return _program.call("for-python", "summary", "--", self.name)


def check(
    sorting: BaseSorting | SortingAnalyzer | PathLike,
    recording: BaseRecording | PathLike | Sequence[PathLike] | None = None,
    *,
    name: str | None = None,
    **flags: object,
) -> Run:
    """Gives advice on each unit of `sorting`, and waits for it. An interrupt pauses the run.

    An analyzer, or a sorter's folder, leads to its own recording. A list of paths is the parts of one recording.
    `flags` are those of `spikestab check`, such as `channels=385` or `refractory_ms=1.0`.
    A repeated call gives the run that is there already, with its labels and edits, unless the data have changed.
    """
    flags["name"] = name
    if isinstance(sorting, (str, os.PathLike)) and (recording is None or _program.is_paths(recording)):
        words = _program.as_flags({"recording": recording, **flags})
        return Run(_program.follow("check", *words, "--", os.fspath(sorting)))

    from . import _copies, _inputs

    copies = _copies.Copies()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            files = _inputs.as_files(sorting, recording, Path(scratch), copies)
            words = _program.as_flags({**files.flags, **flags})
            return Run(_program.follow("check", *words, "--", str(files.sorting)))
        except BaseException:
            copies.discard()
            raise


def open(name: str) -> Run:
    """Any stored run, as the dashboard left it."""
    _program.call("for-python", "find", "--", name)
    return Run(name)
