"""Reads a recording or a sorting with SpikeInterface, for the formats that spikestab has no reader of its own for.

Each line on standard input is a request in JSON. Each reply is a line that starts with REPLY_MARK and holds JSON:
either {"answer": ..., "bytes": N}, which N bytes follow, or {"refusal": {"cause": ..., "hint": ...}}.

    find     chooses a stream of a recording, opens it, and describes it
    open     opens the stream that an earlier find chose, and describes it
    read     gives frames of one segment of the open stream: signed, interleaved and little-endian
    sorting  describes a sorting in Zarr, and gives its spikes

It never unpickles, imports no class that a file names, and asks for no download of MaxWell's plugin.
src/formats/bridge/python.rs is the other side.
"""

from __future__ import annotations

import errno
import inspect
import json
import math
import os
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from spikestab_blocks import PlexonBlocks, blocks_of
from spikestab_packages import install_hint

Json = dict[str, Any]

REPLY_MARK = b"spikestab-reply: "
INSTALL = "pip install spikeinterface neo h5py zarr python-dateutil"
OTHER_PYTHON = "or activate another environment, or set python in config.toml"

# Readers that fetch from a server, load stored Python objects, or need more than a path.
BARRED_READERS = {"binary", "binaryfolder", "ibl", "numpy"}
# The names of streams that are passed over where there is another.
AUXILIARY_STREAM = re.compile(
    r"(?<![a-z])(aux\w*|adc|dac|ai|fpl?|lfp?|ecu|sync|digital|analog)(?![a-z])", re.IGNORECASE
)
# Blackrock's analogue inputs, and MCS's analogue and digital ones, which share a stream with the electrodes.
AUXILIARY_CHANNEL = re.compile(r"ainp\d+|(An|Di)_[AD]\d+")
LOWEST_RATE_HZ = 4000
VOLTAGE_UNITS = {"V", "Volt", "Volts", "mV", "uV"}
# MaxWell's counts have 10 bits, and its files state no zero.
MAXWELL_ZERO = 512
# Where neo will not decide for itself, a longer jump of the time stamps starts a segment.
GAP_TOLERANCE_MS = 1.0
# The time stamps of an NWB series are looked at in this many steps.
STAMP_STEPS = 64
# They are steady if none is further than this many samples from where the rate puts it.
STEADY_SAMPLES = 1.5
# What a network disk answers while its server is away.
PASSING_FAULTS = {errno.EIO, errno.ESTALE, errno.ETIMEDOUT}


class Refusal(Exception):
    """A reason not to read, which continues a sentence that starts with the file's name, and the way out."""

    def __init__(self, cause: str, hint: str) -> None:
        super().__init__(cause)
        self.hint = hint


@dataclass
class Stream:
    """One of the signals that a file or folder may hold."""

    name: str
    # The reader's arguments that open it.
    options: Json = field(default_factory=dict)


class SessionClock:
    """When the samples of an NWB series were taken, in the seconds that its session's Units count in."""

    def __init__(self, recording: Any) -> None:
        import numpy as np

        # Zarr gives some single numbers as arrays.
        self.start_seconds = float(np.asarray(recording.get_start_time()).item())
        self.rate_hz = float(recording.get_sampling_frequency())
        self.paused_seconds = 0.0
        self.is_steady = True
        if not recording.has_time_vector() or recording.get_num_samples() < 2:
            return

        # SpikeInterface takes the rate from single steps, which rounded stamps get wrong by up to a percent.
        samples = np.unique(np.linspace(0, recording.get_num_samples() - 1, STAMP_STEPS + 1).astype("int64"))
        seconds = np.array([float(recording.sample_index_to_time(int(sample))) for sample in samples])
        period_seconds = np.median(np.diff(seconds) / np.diff(samples))
        jumps_seconds = np.diff(seconds) - np.diff(samples) * period_seconds
        self.paused_seconds = paused_seconds(jumps_seconds)
        self.rate_hz = float(samples[-1] / (seconds[-1] - seconds[0] - self.paused_seconds))
        errors_samples = (seconds - seconds[0]) * self.rate_hz - samples
        self.is_steady = bool(np.abs(errors_samples).max() <= STEADY_SAMPLES)


def paused_seconds(jumps_seconds: Any) -> float:
    """The sum of those jumps of a clock that are pauses."""
    return float(jumps_seconds[jumps_seconds > GAP_TOLERANCE_MS / 1e3].sum())


class Signal:
    """An open stream, whose counts are signed and rise with the voltage."""

    def __init__(self, reader: str, path: str, stream: Stream) -> None:
        import numpy as np

        self.reader = reader
        self.path = path
        self.stream = stream
        # Whether this stream was chosen among others without the user's word.
        self.was_guessed = False
        self.recording = open_recording(reader, path, stream.options)
        channels = self.recording.get_num_channels()
        stored = np.dtype(self.recording.get_dtype())
        self.dtype = signed_type(stored)

        gains = self.recording.get_property("gain_to_uV")
        offsets = self.recording.get_property("offset_to_uV")
        self.gains = np.full(channels, np.nan) if gains is None else np.asarray(gains, dtype="float64")
        self.signs = np.where(self.gains < 0, -1, 1)
        self.blocks = blocks_of(reader, self.recording)
        # neo calls all of MC_DataTool's counts unsigned. Those with a zero of 0 are not, and casting restores them.
        is_signed = reader == "mcsraw" and offsets is not None and not offsets.any()
        self.is_corrected = is_signed or reader == "plexon"
        self.clock = SessionClock(self.recording) if reader == "nwb" else None
        self.zeros = np.zeros(channels, dtype="int64")
        if stored.kind == "u" and not is_signed:
            self.zeros[:] = MAXWELL_ZERO if reader == "maxwell" else 1 << (8 * stored.itemsize - 1)
            if offsets is not None:
                with np.errstate(all="ignore"):
                    stated = np.round(-np.asarray(offsets, dtype="float64") / self.gains)
                is_stated = (stated > 0) & (stated <= np.iinfo(stored).max)
                self.zeros[is_stated] = stated[is_stated]

    def read(self, segment: int, first: int, end: int) -> bytes:
        import numpy as np

        if self.blocks:
            traces = self.blocks.traces(segment, first, end)
        else:
            traces = np.asarray(self.recording.get_traces(segment_index=segment, start_frame=first, end_frame=end))
        if traces.shape != (end - first, len(self.gains)):
            raise Refusal(f"ends before sample {end} of segment {segment}", "it may be damaged, or cut short")
        if self.dtype.kind == "f":
            traces = traces * self.signs.astype(self.dtype)
        elif self.zeros.any() or (self.signs < 0).any():
            wide = f"int{16 * self.dtype.itemsize}"
            limits = np.iinfo(self.dtype)
            traces = (traces.astype(wide) - self.zeros.astype(wide)) * self.signs.astype(wide)
            traces = traces.clip(limits.min, limits.max)
        return bytes(traces.astype(self.dtype, copy=False).tobytes(order="C"))

    def rate_hz(self) -> float:
        """Some readers take the rate from a mean of time steps, which misses a whole number by a rounding error."""
        rate = self.clock.rate_hz if self.clock else float(self.recording.get_sampling_frequency())
        return float(round(rate)) if math.isclose(rate, round(rate), rel_tol=1e-10) else rate

    def paused_seconds(self) -> float:
        """How long the pauses last that the reader closes up without making segments of them."""
        if isinstance(self.blocks, PlexonBlocks):
            return paused_seconds(self.blocks.jumps_seconds(self.rate_hz()))
        return self.clock.paused_seconds if self.clock else 0.0

    def describe(self) -> Json:
        recording = self.recording
        segments = [int(recording.get_num_samples(index)) for index in range(recording.get_num_segments())]
        return {
            "reader": self.reader,
            "options": self.stream.options,
            "rate": self.rate_hz(),
            "dtype": self.dtype.name,
            "segments": segments,
            "channels": self.channels(),
            "sample_shifts": self.sample_shifts(),
            "session_start": self.clock and {"seconds": self.clock.start_seconds, "is_steady": self.clock.is_steady},
            "is_corrected": self.is_corrected,
            "notes": self.notes(),
        }

    def channels(self) -> list[Json]:
        recording = self.recording
        names = recording.get_property("channel_name")
        if names is None:
            names = recording.get_channel_ids()
        units = recording.get_property("physical_unit")
        is_voltage = [units is None or units[column] in VOLTAGE_UNITS for column in range(len(names))]
        positions = positions_of(recording)
        shanks = shanks_of(recording)

        channels = []
        for column, name in enumerate(map(str, names)):
            gain = abs(float(self.gains[column]))
            channel = {
                "name": name,
                "is_neural": (is_voltage[column] or not any(is_voltage)) and not AUXILIARY_CHANNEL.fullmatch(name),
                "uv_per_bit": gain if is_voltage[column] and 0 < gain < math.inf else None,
                "position": positions[column] if positions else None,
                "shank": shanks[column],
            }
            channels.append(channel)
        return channels

    def sample_shifts(self) -> list[float]:
        """How late each channel is sampled, in samples; empty if that is unknown."""
        import numpy as np

        stored = self.recording.get_property("inter_sample_shift")
        # SpikeInterface gives the probe's shifts even where CatGT, or whatever processed a series, has removed them.
        is_processed = self.stream.options.get("electrical_series_path", "").lstrip("/").startswith("processing")
        if stored is None or stored.dtype.kind not in "fiu" or self.reader == "spikeglx" or is_processed:
            return []
        if self.reader == "zarr" and was_phase_shifted(self.path):
            return [0.0] * len(stored)
        return [float(shift) for shift in stored] if stored.ndim == 1 and np.isfinite(stored).all() else []

    def notes(self) -> list[str]:
        notes = []
        if self.was_guessed:
            notes.append(f"of its streams, {self.stream.name} is read; --stream picks another")
        if seconds := self.paused_seconds():
            notes.append(f"it pauses for {seconds:.3f} s in all; the samples are read with no gap")
        if self.zeros.any():
            notes.append("the counts are unsigned in the file, and are moved to lie around 0")
        if (self.signs < 0).any() or getattr(self.recording, "inverted_gain", False):
            notes.append("the counts are inverted in the file, and are turned over to follow the voltage")
        return notes


def was_phase_shifted(path: str) -> bool:
    """Whether phase_shift is among the steps that made a Zarr recording. It leaves the stored shifts as they were."""
    import zarr

    return "PhaseShiftRecording" in str(zarr.open_group(path, mode="r").attrs.get("provenance"))


def signed_type(stored: Any) -> Any:
    """The type that holds values of the `stored` one, once they lie around 0."""
    import numpy as np

    if stored.kind in "iu" and stored.itemsize <= 4:
        return np.dtype("<i2" if stored.itemsize <= 2 else "<i4")
    if stored.kind == "f":
        return np.dtype("<f4" if stored.itemsize <= 4 else "<f8")
    raise Refusal(f"holds samples of type {stored}, which cannot be sorted", "save it as int16 or float32")


def positions_of(recording: Any) -> list[list[float]] | None:
    """Each channel's place in micrometres; None unless all have one."""
    import numpy as np

    if not recording.has_probe() and recording.get_property("location") is None:
        return None
    positions = np.asarray(recording.get_channel_locations(), dtype="float64")[:, :2]
    return [[float(x), float(y)] for x, y in positions] if np.isfinite(positions).all() else None


def shanks_of(recording: Any) -> list[int]:
    """Each channel's shank, from 0. SpikeInterface sorts by group, so groups stand for shanks too."""
    groups = recording.get_property("group")
    keys = [(0 if groups is None else groups[column], 0, "") for column in range(recording.get_num_channels())]
    if recording.has_probe():
        for contact in recording.get_probegroup().to_numpy(complete=True):
            column = int(contact["device_channel_indices"])
            if 0 <= column < len(keys) and "shank_ids" in contact.dtype.names:
                keys[column] = (keys[column][0], int(contact["probe_index"]), str(contact["shank_ids"]).zfill(8))
    shank_of_key = {key: shank for shank, key in enumerate(sorted(set(keys)))}
    return [shank_of_key[key] for key in keys]


def reader_class(reader: str) -> Any:
    import spikeinterface.extractors as extractors

    # Some releases have the table only in a submodule.
    holder = extractors if hasattr(extractors, "recording_extractor_full_dict") else extractors.extractor_classes
    table = holder.recording_extractor_full_dict
    if reader in BARRED_READERS or reader not in table:
        known = ", ".join(sorted(set(table) - BARRED_READERS))
        raise Refusal(f"cannot be read with {reader}, which is no reader", f"--reader takes {known}")
    # The table has some of neo's behind functions, which hide their parameters.
    return neo_readers().get(reader, table[reader])


def neo_readers() -> dict[str, Any]:
    from spikeinterface.extractors.neoextractors import neo_recording_class_dict

    return dict(neo_recording_class_dict)


def open_recording(reader: str, path: str, options: Json) -> Any:
    read = reader_class(reader)
    accepted = inspect.signature(read).parameters
    # SpikeInterface would download MaxWell's plugin, refuse 3Brain's sparse files, and overlook NWB's pauses.
    overrides = {"install_maxwell_plugin": False, "fill_gaps_strategy": "zeros", "load_time_vector": True}
    arguments = {**{name: value for name, value in overrides.items() if name in accepted}, **options}
    if reader == "maxwell":
        use_installed_maxwell_plugin()
    try:
        return read(path, **arguments)
    except ValueError as error:
        if "gap_tolerance_ms" not in str(error) or "gap_tolerance_ms" not in accepted:
            raise
    return read(path, gap_tolerance_ms=GAP_TOLERANCE_MS, **arguments)


def use_installed_maxwell_plugin() -> None:
    """Looks where neo puts the plugin when it is asked to install it."""
    import h5py

    folder = Path.home() / "hdf5_plugin_path_maxwell"
    if folder.is_dir():
        h5py.h5pl.append(os.fsencode(folder))


def reader_of_hdf5(path: str) -> str:
    import h5py

    with h5py.File(path, "r") as file:
        if "Data/Recording_0" in file:
            return "mcsh5"
        if "version" in file and ("wells" in file or "sig" in file):
            return "maxwell"
        if "3BRecInfo" in file or "ExperimentSettings" in file:
            return "biocam"
        if "nwb_version" in file.attrs:
            return "nwb"
    raise Refusal("is HDF5, but not of MCS, MaxWell, 3Brain or NWB", "name its reader with --reader")


def streams_of(reader: str, path: str) -> list[Stream]:
    read = reader_class(reader)
    if reader == "mcsh5":
        return mcs_streams(path)
    if reader == "maxwell":
        return maxwell_streams(path)
    if reader == "nwb":
        return nwb_streams(read, path)
    # Each of Blackrock's files is one stream, though neo would list those of the files beside it.
    is_one_stream = reader == "blackrock" and Path(path).suffix.startswith(".ns")
    if is_one_stream or reader not in neo_readers() or "stream_id" not in inspect.signature(read).parameters:
        return [Stream("")]
    names, ids = read.get_streams(path)
    return [Stream(str(name), {"stream_id": str(ids[index])}) for index, name in enumerate(names)]


def nwb_streams(read: Any, path: str) -> list[Stream]:
    try:
        series = read.fetch_available_electrical_series_paths(file_path=path)
    except (TypeError, ValueError) as error:
        if not (Path(path) / ".zgroup").exists():
            raise
        cause = f"is NWB in Zarr 2, which the packages of {sys.executable} cannot read: {error}"
        raise Refusal(cause, f'pip install "zarr<3" "spikeinterface<0.106"; {OTHER_PYTHON}') from error
    return [Stream(name, {"electrical_series_path": name}) for name in series]


def mcs_streams(path: str) -> list[Stream]:
    import h5py

    streams = []
    with h5py.File(path, "r") as file:
        if "Data/Recording_1" in file:
            cause = "holds several recordings, of which SpikeInterface reads only the first"
            raise Refusal(cause, "export each to a file of its own, and name them all")
        for name, group in file.get("Data/Recording_0/AnalogStream", {}).items():
            kind = group.attrs.get("DataSubType", "")
            kind = kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
            streams.append(Stream(f"{name} {kind}".strip(), {"stream_id": int(name.rpartition("_")[2])}))
    return streams


def maxwell_streams(path: str) -> list[Stream]:
    import h5py

    with h5py.File(path, "r") as file:
        if "wells" not in file:
            return [Stream("")]
        streams = []
        for well, recordings in file["wells"].items():
            for name in recordings:
                streams.append(Stream(f"{well}/{name}", {"stream_id": well, "rec_name": name}))
        return streams


def listing(streams: list[Stream]) -> str:
    return "".join(f"\n    {stream.name}" for stream in streams)


def choose_signal(reader: str, path: str, wanted: str | None) -> Signal:
    """The stream that `wanted` names, or else the only one that can hold spikes."""
    streams = streams_of(reader, path)
    if not streams:
        raise Refusal("holds no continuous signal", "name the file with the raw traces, not one of spikes or events")
    if wanted is None:
        chosen = [stream for stream in streams if not AUXILIARY_STREAM.search(stream.name)] or streams
    else:
        chosen = [stream for stream in streams if wanted.lower() == stream.name.lower()]
        chosen = chosen or [stream for stream in streams if wanted.lower() in stream.name.lower()]
    if not chosen:
        if len(streams) == 1 and not streams[0].name:
            raise Refusal("has only one stream", "leave out --stream")
        cause = f'has no stream with "{wanted}" in its name, only:{listing(streams)}'
        raise Refusal(cause, "give --stream part of one of these names")

    signals = [Signal(reader, path, stream) for stream in chosen]
    signals = [signal for signal in signals if signal.rate_hz() >= LOWEST_RATE_HZ] or signals
    if len(signals) > 1:
        cause = f"holds {len(signals)} streams:{listing([signal.stream for signal in signals])}"
        raise Refusal(cause, "give --stream a part of one name that no other has")
    signals[0].was_guessed = wanted is None and len(streams) > 1
    return signals[0]


def read_sorting(path: str, group: str | None) -> tuple[Json, bytes]:
    """Its description, and three int64 for each spike: the sample, the unit's index and the segment."""
    import numpy as np
    import zarr
    from spikeinterface.core.zarrextractors import ZarrSortingExtractor

    sorting = ZarrSortingExtractor(path, zarr_group=group)
    spikes = sorting.to_spike_vector()
    columns = [spikes["sample_index"], spikes["unit_index"], spikes["segment_index"]]
    lengths = None
    if (Path(path) / "recording_info").is_dir():
        attributes: Any = zarr.open_group(str(Path(path) / "recording_info"), mode="r").attrs
        lengths = attributes.get("recording_attributes", {}).get("num_samples")
    description = {
        "unit_ids": np.asarray(sorting.get_unit_ids()).tolist(),
        "rate": float(sorting.get_sampling_frequency()),
        "segment_count": sorting.get_num_segments(),
        "segment_lengths": lengths,
    }
    return description, np.stack(columns, axis=1).astype("<i8").tobytes()


def as_refusal(error: Exception, reader: str) -> Json:
    """What to tell the user of whatever went wrong."""
    words = " ".join(str(error).split())
    if isinstance(error, Refusal):
        return {"cause": str(error), "hint": error.hint}
    if isinstance(error, ImportError):
        cause = f"is read through SpikeInterface, which {sys.executable} cannot do: {words}"
        return {"cause": cause, "hint": f"{install_hint(INSTALL, error)}; {OTHER_PYTHON}"}
    if isinstance(error, OSError) and reader == "maxwell" and re.search("plugin|filter|directory", words):
        hint = "get the plugin from MaxWell, and set HDF5_PLUGIN_PATH to its folder"
        return {"cause": f"is compressed with MaxWell's own HDF5 plugin, which is not installed: {words}", "hint": hint}
    return {
        "cause": f"cannot be read by SpikeInterface's {reader} reader: {type(error).__name__}: {words}",
        "hint": "it may be damaged or cut short; --reader names another reader, and a newer neo may know more",
        "may_pass": isinstance(error, OSError) and error.errno in PASSING_FAULTS,
    }


def refuse_pickles(event: str, _arguments: tuple[Any, ...]) -> None:
    """An audit hook. A pickle can run code only by looking up a class or a function."""
    if event == "pickle.find_class":
        raise Refusal("holds a Python pickle, which could run any code and is not loaded", "save it without that")


class Server:
    """Answers the requests of one spikestab, which are all about one file."""

    def __init__(self) -> None:
        self.reader = ""
        self.signal: Signal | None = None

    def answer(self, request: Json) -> tuple[Json, bytes]:
        verb = request["verb"]
        if verb == "read":
            assert self.signal is not None, "a stream is opened before it is read"
            return {}, self.signal.read(request["segment"], request["first"], request["end"])

        import spikeinterface.extractors  # noqa: F401

        # Only after the import, since packages may keep caches of their own in pickles.
        sys.addaudithook(refuse_pickles)
        path = request["path"]
        self.reader = request["reader"]
        if verb == "sorting":
            return read_sorting(path, request["group"])
        if verb == "open":
            self.signal = Signal(self.reader, path, Stream("", request["options"]))
        else:
            if self.reader == "hdf5":
                self.reader = reader_of_hdf5(path)
            self.signal = choose_signal(self.reader, path, request["stream"])
        return self.signal.describe(), b""

    def serve(self, replies: BinaryIO) -> None:
        for line in sys.stdin.buffer:
            try:
                answer, payload = self.answer(json.loads(line))
                reply = json.dumps({"answer": answer, "bytes": len(payload)}, allow_nan=False)
            except Exception as error:
                payload = b""
                reply = json.dumps({"refusal": as_refusal(error, self.reader)})
            replies.write(b"\n" + REPLY_MARK + reply.encode() + b"\n")
            replies.write(payload)
            replies.flush()


def main() -> None:
    # Readers print what they like, which must not fall among the samples.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    Server().serve(replies)


if __name__ == "__main__":
    main()
