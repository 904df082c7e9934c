"""Kilosort4. It fixes its own seeds, and leaves a whole Phy folder."""

from __future__ import annotations

from importlib.metadata import version
from pathlib import Path

import spikestab_adapter as adapter
from spikestab_adapter import Info, Params

# Arguments of run_kilosort, as opposed to its settings.
ARGUMENTS: Params = {"do_CAR": True, "invert_sign": False, "device": None, "bad_channels": None, "clear_cache": False}
# The layout is the recording's, and a part is chosen with --start and --duration so that the baseline covers it all.
RESERVED = ["n_chan_bin", "fs", "tmin", "tmax"]


def check(_preset: str, params: Params) -> str:
    from kilosort.parameters import DEFAULT_SETTINGS

    adapter.check_params(params, {**DEFAULT_SETTINGS, **ARGUMENTS}, RESERVED)
    return version("kilosort")


def sort(_preset: str, params: Params, info: Info) -> None:
    import numpy as np
    import torch
    from kilosort import run_kilosort

    arguments = {name: params.pop(name) for name in ARGUMENTS if name in params}
    if arguments.get("device"):
        arguments["device"] = torch.device(arguments["device"])
    positions = np.array(info["positions"], dtype="float32")
    probe = {
        "chanMap": np.array(info["neural_columns"], dtype="int32"),
        "xc": positions[:, 0].copy(),
        "yc": positions[:, 1].copy(),
        "kcoords": np.array(info["shanks"], dtype="float32"),
        "n_chan": len(positions),
    }
    # Kilosort's neighbourhoods must not be larger than the probe.
    neighbourhoods = {"nearest_chans": min(10, len(positions)), "whitening_range": min(32, len(positions))}
    run_kilosort(
        settings={**neighbourhoods, **params, "n_chan_bin": info["channels"], "fs": info["rate"]},
        probe=probe,
        filename=Path(info["input"]),
        results_dir=Path(info["output"]),
        data_dtype=info["dtype"],
        **arguments,
    )
    if info["source"]:
        point_at_source(Path(info["output"]) / "params.py", info)


def point_at_source(params_py: Path, info: Info) -> None:
    """The scratch copy is about to go, so Phy is told where the user's own file is."""
    source = {
        "dat_path": ascii(info["source"]["path"]),
        "offset": info["source"]["offset"],
        "dtype": repr(info["dtype"]),
    }
    kept = [line for line in params_py.read_text().splitlines() if line.partition("=")[0].strip() not in source]
    params_py.write_text("\n".join([*kept, *(f"{name} = {value}" for name, value in source.items())]) + "\n")


if __name__ == "__main__":
    adapter.main("pip install kilosort", check, sort)
