"""Sorts `rec` into `kilosort4` as a user would: from 10 s on, and without channel 5."""

import json
from pathlib import Path

import numpy as np
from kilosort import run_kilosort

positions = np.array(json.loads(Path("rec/probe.json").read_text())["probes"][0]["contact_positions"], "float32")
count = len(positions)
probe = {
    "chanMap": np.arange(count),
    "xc": positions[:, 0].copy(),
    "yc": positions[:, 1].copy(),
    "kcoords": np.zeros(count),
    "n_chan": count,
}
settings = {"n_chan_bin": count, "fs": 30_000, "tmin": 10, "nblocks": 0, "whitening_range": count - 1}
run_kilosort(settings, probe, filename=Path("rec/recording.bin").resolve(), results_dir="kilosort4", bad_channels=[5])
