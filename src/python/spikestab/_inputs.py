"""SpikeInterface's objects as files that the program reads. Whatever is in such a file already is not copied."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _program, _recordings
from ._copies import Copies
from ._errors import InputError


@dataclass
class Files:
    """What `spikestab check` is given."""

    sorting: Path
    # The flags that name and describe the recording.
    flags: dict[str, object]


def as_files(sorting: Any, recording: Any, scratch: Path, copies: Copies) -> Files:
    """Each is an object or a path, and `recording` may be None. `scratch` must last until the run is queued."""
    from spikeinterface.core import BaseRecording, BaseSorting, SortingAnalyzer

    if isinstance(sorting, SortingAnalyzer):
        if recording is None and (sorting.has_recording() or sorting.has_temporary_recording()):
            recording = sorting.recording
        # The folder of an analyzer that has lost its recording may still lead to it.
        sorting = sorting.folder if recording is None and sorting.folder is not None else sorting.sorting
    if isinstance(sorting, BaseSorting):
        if recording is None and not sorting.has_recording():
            raise InputError("the sorting comes without its recording", "call check(sorting, recording)")
        if recording is None:
            recording = sorting._recording
    elif not isinstance(sorting, (str, os.PathLike)):
        hint = "give a SpikeInterface sorting or analyzer, or a path, and then the recording"
        raise InputError(f"a {type(sorting).__name__} is no sorting", hint)

    flags: dict[str, object] = {"recording": recording}
    if isinstance(recording, BaseRecording):
        if isinstance(sorting, BaseSorting):
            check_segments(sorting, recording)
        flags = _recordings.as_flags(recording, scratch, copies)
    elif not (recording is None or _program.is_paths(recording)):
        hint = "give a SpikeInterface recording, a path, or a list of the paths of its parts"
        raise InputError(f"a {type(recording).__name__} is no recording", hint)
    return Files(saved(sorting, copies) if isinstance(sorting, BaseSorting) else Path(sorting), flags)


def check_segments(sorting: Any, recording: Any) -> None:
    """Refuses a pair that cannot belong together, before a long copy is made."""
    if sorting.get_num_segments() not in (1, recording.get_num_segments()):
        cause = (
            f"the sorting has {sorting.get_num_segments()} segments, and the recording {recording.get_num_segments()}"
        )
        raise InputError(cause, "give the very recording that was sorted")


def saved(sorting: Any, copies: Copies) -> Path:
    """A folder with the spikes of `sorting` in SpikeInterface's format, and nothing that differs from call to call."""
    import numpy as np

    description = {
        "sampling_frequency": float(sorting.get_sampling_frequency()),
        "unit_ids": np.asarray(sorting.unit_ids).tolist(),
        "num_segments": sorting.get_num_segments(),
    }

    def write(draft: Path) -> None:
        (draft / "sorting").mkdir()
        (draft / "sorting/numpysorting_info.json").write_text(json.dumps(description))
        np.save(draft / "sorting/spikes.npy", sorting.to_spike_vector())

    return copies.store(write, size_bytes=sorting.to_spike_vector().nbytes) / "sorting"
