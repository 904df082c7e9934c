"""Writes the simulated recording `rec` again, in the format that its argument names."""

import json
import sys
from pathlib import Path

import numpy as np
from hdf5_files import write_series
from intan_files import Kind, write_folder, write_one_file

# What NeuroConv chooses: 10 MB, of at most 64 channels.
CHUNK_SHAPE = (78_125, 64)


def main(path: Path) -> None:
    layout = json.loads(Path("rec/binary.json").read_text())["kwargs"]
    rate_hz = layout["sampling_frequency"]
    samples = np.fromfile("rec/recording.bin", np.int16).reshape(-1, layout["num_channels"])
    kind = Kind(is_rhs=path.suffix == ".rhs", version=(3, 3))
    if path.suffix == ".nwb":
        write_series(path, samples, rate_hz, chunks=CHUNK_SHAPE if path.stem == "chunks" else None)
    elif path.suffix:
        write_one_file(path, kind, samples, rate_hz)
    else:
        write_folder(path, kind, samples, rate_hz, per_channel=path.name == "per-channel")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
