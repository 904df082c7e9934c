"""Takes samples from the blocks that neo has found in a file, where neo 0.14 itself puts them together wrongly.

Each class has `traces`, which gives the frames from `first` to before `end`, shaped (samples, channels).
"""

from __future__ import annotations

from typing import Any

# Plexon's number for the blocks of continuous channels.
PLEXON_CONTINUOUS = 5


def blocks_of(reader: str, recording: Any) -> PlexonBlocks | OpenEphysBlocks | None:
    """None where the `recording` that SpikeInterface's `reader` has opened can be read as it is."""
    if reader == "plexon":
        return PlexonBlocks(recording)
    if reader == "openephyslegacy" and getattr(recording.neo_reader, "_gap_mode", False):
        return OpenEphysBlocks(recording)
    return None


def rows_of_stream(recording: Any) -> list[int]:
    """Where the channels of `recording` stand in neo's table of all channels."""
    streams = recording.neo_reader.header["signal_channels"]["stream_id"]
    return [row for row, stream in enumerate(streams) if stream == recording.stream_id]


class PlexonBlocks:
    """A stream of a .plx. neo shifts what it reads from blocks of unequal length, and gives zeros for the last one."""

    def __init__(self, recording: Any) -> None:
        import numpy as np

        reader = recording.neo_reader
        numbers = reader.header["signal_channels"]["id"][rows_of_stream(recording)]
        self.file = reader._memmap
        # Per channel: each block's "pos" and "size" in bytes, and its "timestamp" in ticks.
        self.blocks = [reader._data_blocks[PLEXON_CONTINUOUS][int(number)] for number in numbers]
        # Per channel: the sample after each block.
        self.ends = [np.cumsum(blocks["size"] // 2) for blocks in self.blocks]
        self.ticks_hz = float(reader._global_ssampling_rate)

    def traces(self, segment: int, first: int, end: int) -> Any:
        import numpy as np

        traces = np.empty((end - first, len(self.blocks)), dtype="<i2")
        for column, (blocks, ends) in enumerate(zip(self.blocks, self.ends)):
            first_block = np.searchsorted(ends, first, side="right")
            last_block = np.searchsorted(ends, end, side="left")
            pieces = [self.file[block["pos"] :][: block["size"]] for block in blocks[first_block : last_block + 1]]
            skipped = first - (ends[first_block - 1] if first_block else 0)
            traces[:, column] = np.concatenate(pieces).view("<i2")[skipped : skipped + end - first]
        return traces

    def jumps_seconds(self, rate_hz: float) -> Any:
        """For each block but the first, how much later it starts than the one before it ends."""
        blocks = self.blocks[0]
        steps_seconds = (blocks["timestamp"][1:] - blocks["timestamp"][:-1]) / self.ticks_hz
        return steps_seconds - blocks["size"][:-1] // 2 / rate_hz


class OpenEphysBlocks:
    """Legacy Open Ephys with gaps, which are zeros. neo fails or shifts a read that starts or ends at a gap."""

    def __init__(self, recording: Any) -> None:
        reader = recording.neo_reader
        rows = rows_of_stream(recording)
        # Per segment and channel: each block's "timestamp" and "samples".
        self.blocks = [[channels[row] for row in rows] for channels in reader._sigs_memmap.values()]
        # Per segment and channel: the first sample of each block.
        self.starts = []
        for segment, channels in enumerate(self.blocks):
            self.starts.append([blocks["timestamp"] - reader._sig_timestamp0[segment] for blocks in channels])

    def traces(self, segment: int, first: int, end: int) -> Any:
        import numpy as np

        traces = np.zeros((end - first, len(self.blocks[segment])), dtype="<i2")
        for column, (blocks, starts) in enumerate(zip(self.blocks[segment], self.starts[segment])):
            block_samples = blocks["samples"].shape[1]
            near = slice(np.searchsorted(starts, first - block_samples, side="right"), np.searchsorted(starts, end))
            rows = starts[near, None] + np.arange(block_samples) - first
            is_wanted = (rows >= 0) & (rows < end - first)
            traces[rows[is_wanted], column] = blocks["samples"][near][is_wanted]
        return traces
