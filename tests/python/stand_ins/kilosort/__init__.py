"""Stands in for Kilosort: it notes what it is given in kilosort.jsonl, and leaves the spikes of rec/truth."""

from __future__ import annotations

import json
import shutil
from pathlib import Path
from typing import Any


def run_kilosort(
    settings: dict[str, Any],
    probe: dict[str, Any],
    filename: Path,
    results_dir: Path,
    data_dtype: str,
    bad_channels: list[int] | None = None,
) -> None:
    given = {name: probe[name].tolist() for name in ("chanMap", "xc", "yc", "kcoords")}
    with open("kilosort.jsonl", "a") as notes:
        print(json.dumps({**given, "settings": settings, "bad_channels": bad_channels}), file=notes)

    for name in ("spike_times.npy", "spike_clusters.npy"):
        shutil.copy(Path("rec/truth") / name, results_dir)
    lines = [
        f"n_channels_dat = {settings['n_chan_bin']}",
        "offset = 0",
        f"sample_rate = {settings['fs']}",
        f"dtype = '{data_dtype}'",
        f"dat_path = {[filename.resolve().as_posix()]}",
    ]
    (results_dir / "params.py").write_text("\n".join(lines) + "\n")
