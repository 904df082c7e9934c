"""A SpikeInterface recording as the program's flags: for the files that it reads, or else for a copy of its samples."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from . import _program
from ._copies import Copies
from ._errors import InputError

# The sample types that the program reads. A copy of any other has float32.
SAMPLE_TYPES = {"<i2", "<u2", "<i4", "<u4", "|u1", "<f4", "<f8"}
# The arguments under which SpikeInterface's readers keep their file, and their stream.
PATH_ARGUMENTS = ("cbin_file_path", "file_path", "folder_path")
STREAM_ARGUMENTS = ("stream_name", "stream_id", "electrical_series_path")
# Readers differ by less than this fraction in the rate that they make of one file.
RATE_TOLERANCE = 1e-6


@dataclass
class Part:
    """One file, or one folder of a format that describes itself."""

    path: Path
    # For each channel of the recording, its column there.
    columns: list[int]
    segments: int = 1
    # SpikeInterface's description of a headerless file; None for a format that describes itself.
    binary: dict[str, Any] | None = None
    stream: str | None = None


def as_flags(recording: Any, scratch: Path, copies: Copies) -> dict[str, object]:
    """`scratch` gets the descriptions of the layout and the probe, which the program reads once."""
    probe = probe_of(recording)
    parts = parts_of(recording)
    if parts is None or not can_stand_for(parts, recording, has_probe=probe is not None):
        parts = copy_of(recording, copies)
    first = parts[0]
    if probe is not None:
        for one_probe in probe["probes"]:
            wiring = one_probe["device_channel_indices"]
            one_probe["device_channel_indices"] = [first.columns[index] if index >= 0 else -1 for index in wiring]

    if first.binary is not None:
        folders = [scratch / f"part{number}" for number in range(len(parts))]
        for part, folder in zip(parts, folders):
            describe(part, recording, probe, folder)
        return {"recording": folders}
    flags: dict[str, object] = {"recording": [part.path for part in parts], "stream": first.stream}
    if probe is not None:
        (scratch / "probe.json").write_text(json.dumps(probe))
        flags["probe"] = scratch / "probe.json"
    return flags


def probe_of(recording: Any) -> dict[str, Any] | None:
    """In probeinterface's JSON, wired to the recording's own channels; None if their places are unknown."""
    from probeinterface import ProbeGroup

    if recording.has_probe():
        group = recording.get_probegroup()
    elif recording.get_property("location") is not None:
        group = ProbeGroup()
        group.add_probe(recording.create_dummy_probe_from_locations(recording.get_property("location")))
    else:
        return None
    return {"specification": "probeinterface", **group.to_dict(array_as_list=True)}


def parts_of(recording: Any) -> list[Part] | None:
    """The files that hold the very samples of `recording`, in order of time; None if it computes its samples."""
    from spikeinterface import core

    arguments = recording._kwargs
    if isinstance(recording, core.ChannelSliceRecording):
        whole = arguments.get("recording", arguments.get("parent_recording"))
        kept = whole.ids_to_indices(arguments["channel_ids"])
        whole_parts = parts_of(whole)
        if whole_parts is None:
            return None
        return [replace(part, columns=[part.columns[index] for index in kept]) for part in whole_parts]

    if isinstance(recording, (core.AppendSegmentRecording, core.ConcatenateSegmentRecording)):
        parts = []
        for one in arguments["recording_list"]:
            own_parts = parts_of(one)
            if own_parts is None:
                return None
            parts += own_parts
        return parts

    if recording.is_binary_compatible():
        description = recording.get_binary_description()
        if description["dtype"].str not in SAMPLE_TYPES:
            return None
        columns = list(range(recording.get_num_channels()))
        return [Part(Path(path).absolute(), columns, binary=description) for path in description["file_paths"]]

    if any(isinstance(value, core.BaseRecording) for value in arguments.values()):
        return None
    return parts_of_reader(recording)


def parts_of_reader(recording: Any) -> list[Part] | None:
    """The files of one of SpikeInterface's readers, if the program makes the same recording of them."""
    arguments = recording._kwargs
    paths = [Path(arguments[name]) for name in PATH_ARGUMENTS if arguments.get(name)][:1]
    streams = [str(arguments[name]) for name in STREAM_ARGUMENTS if arguments.get(name)][:1]
    if raw_files := raw_files_of(recording):
        paths = raw_files
        streams = []
    if not paths or not paths[0].exists():
        return None

    # The program may know the stream by another name, which is no matter if there is only one.
    for stream in [*streams, None]:
        try:
            facts = _program.ask("inspect", "--json", *_program.as_flags({"stream": stream}), "--", *map(str, paths))
        except InputError:
            continue
        columns = columns_in(facts, recording)
        if columns is None:
            return None
        return [Part(path, columns, segments=len(facts["parts"]) // len(paths), stream=stream) for path in paths]
    return None


def raw_files_of(recording: Any) -> list[Path]:
    """The file of each segment, where neo names it. That picks a stream from the many of SpikeGLX or Open Ephys."""
    reader: Any = getattr(recording, "neo_reader", None)
    if not (hasattr(reader, "has_buffer_description_api") and reader.has_buffer_description_api()):
        return []
    buffer = reader.header["signal_streams"][recording.stream_index]["buffer_id"]
    files = []
    for segment in range(recording.get_num_segments()):
        description = reader.get_analogsignal_buffer_description(recording.block_index, segment, buffer)
        if description["type"] != "raw":
            return []
        files.append(Path(description["file_path"]))
    return files


def columns_in(facts: dict[str, Any], recording: Any) -> list[int] | None:
    """Where the channels of `recording` lie in the file with these `facts`; None if it holds something else."""
    if facts["kind"] != "recording" or facts["problem"] is not None:
        return None
    has_same_rate = math.isclose(facts["rate"], recording.get_sampling_frequency(), rel_tol=RATE_TOLERANCE)
    if not has_same_rate or facts["samples"] != recording.get_total_samples():
        return None
    if recording.get_num_channels() == facts["channels"]:
        return list(range(facts["channels"]))
    if recording.get_num_channels() == facts["neural_channels"]:
        return list(facts["neural_columns"])
    return None


def can_stand_for(parts: list[Part], recording: Any, has_probe: bool) -> bool:
    """Whether one set of flags makes `recording` of these `parts`."""
    first = parts[0]
    for part in parts:
        if part.columns != first.columns or part.stream != first.stream:
            return False
        if (part.binary is None) != (first.binary is None):
            return False
    if len({part.path for part in parts}) < len(parts):
        return False
    # Only a probe tells the program which channels to leave out.
    if not has_probe and is_slice(recording):
        return False
    return recording.get_num_segments() in (1, sum(part.segments for part in parts))


def is_slice(recording: Any) -> bool:
    """Whether `recording` leaves out some of the channels of what it is made of."""
    arguments = recording._kwargs
    whole = arguments.get("recording", arguments.get("parent_recording"))
    if whole is not None:
        return bool(recording.get_num_channels() < whole.get_num_channels()) or is_slice(whole)
    return any(is_slice(one) for one in arguments.get("recording_list", []))


def copy_of(recording: Any, copies: Copies) -> list[Part]:
    """Computes the samples, with the jobs and the progress bar that are set for SpikeInterface."""
    import numpy as np
    from spikeinterface.core import write_binary_recording

    dtype = np.dtype(recording.get_dtype())
    if dtype.str not in SAMPLE_TYPES:
        dtype = np.dtype("<f4")
    channels = recording.get_num_channels()
    names = [f"segment{segment}.raw" for segment in range(recording.get_num_segments())]

    def write(draft: Path) -> None:
        write_binary_recording(recording, file_paths=[draft / name for name in names], dtype=dtype)

    folder = copies.store(write, size_bytes=recording.get_total_samples() * channels * dtype.itemsize)
    description = {"dtype": dtype, "num_channels": channels, "time_axis": 0, "file_offset": 0}
    return [Part(folder / name, list(range(channels)), binary=description) for name in names]


def describe(part: Part, recording: Any, probe: dict[str, Any] | None, folder: Path) -> None:
    """Makes `folder` a binary folder of SpikeInterface's whose samples lie elsewhere, in a headerless `part`."""
    import numpy as np

    assert part.binary is not None
    channels = int(part.binary["num_channels"])
    layout = {
        "file_paths": [str(part.path)],
        "sampling_frequency": float(recording.get_sampling_frequency()),
        "num_channels": channels,
        "dtype": part.binary["dtype"].str,
        "time_axis": int(part.binary["time_axis"]),
        "file_offset": int(part.binary["file_offset"]),
    }
    (folder / "properties").mkdir(parents=True)
    (folder / "binary.json").write_text(json.dumps({"kwargs": layout}))
    if probe is not None:
        (folder / "probe.json").write_text(json.dumps(probe))

    gains = recording.get_property("gain_to_uV")
    groups = recording.get_property("group")
    by_channel = {"gain_to_uV": gains, "group": None if groups is None else np.unique(groups, return_inverse=True)[1]}
    for name, values in by_channel.items():
        if values is not None:
            # A column that is left out takes the first channel's value, and is never read.
            by_column = np.full(channels, values[0])
            by_column[part.columns] = values
            np.save(folder / f"properties/{name}.npy", by_column)
