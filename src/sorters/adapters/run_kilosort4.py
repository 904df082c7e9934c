"""Kilosort4, which leaves a whole Phy folder."""

from __future__ import annotations

from importlib.metadata import version
from pathlib import Path
from typing import Any

import spikestab_adapter as adapter
from spikestab_adapter import Checked, Info, Params

# Arguments of run_kilosort, as opposed to its settings, with their defaults.
ARGUMENTS: Params = {"do_CAR": True, "invert_sign": False, "device": None, "bad_channels": None, "clear_cache": False}
# The layout is the recording's, and a part is chosen with --start and --duration so that the baseline covers it all.
RESERVED = ["n_chan_bin", "fs", "tmin", "tmax"]
# The one seed that Kilosort does not fix, from its version 4.1.2 on.
SEED = "cluster_init_seed"
# Kilosort's own sizes of neighbourhoods, in channels. They must not be larger than the probe.
NEIGHBOURHOODS = {"nearest_chans": 10, "whitening_range": 32}
# Between shanks that are moved apart: too far for a neuron or a template to reach across.
SHANK_GAP_UM = 400.0


def check(_preset: str, params: Params) -> Checked:
    from kilosort.parameters import DEFAULT_SETTINGS

    adapter.check_params(params, {**DEFAULT_SETTINGS, **ARGUMENTS}, RESERVED)
    if SEED not in DEFAULT_SETTINGS:
        why_unseeded = "Kilosort takes one only from version 4.1.2 on"
    elif SEED in params:
        why_unseeded = f"the parameter {SEED} is set for every call"
    else:
        why_unseeded = None
    return Checked(version("kilosort"), why_unseeded)


def side_by_side(positions: Any, shanks: Any) -> Any:
    """The positions, (channels, 2) in µm, with the shanks in a row along x if any two share a position.

    Kilosort whitens each channel with its nearest neighbours by x and y alone, and takes the first of those to be the
    channel itself. Two channels in one place would come out as copies of each other.
    """
    import numpy as np

    places = np.unique(positions, axis=0)
    places_by_shank = np.unique(np.column_stack([positions, shanks]), axis=0)
    if len(places) == len(places_by_shank):
        return positions

    moved = positions.copy()
    left_edge_um = positions[shanks == shanks.min(), 0].min()
    for shank in np.unique(shanks):
        on_shank = shanks == shank
        moved[on_shank, 0] += left_edge_um - positions[on_shank, 0].min()
        left_edge_um = moved[on_shank, 0].max() + SHANK_GAP_UM
    return moved


def probe_of(info: Info) -> dict[str, Any]:
    """The neural channels as Kilosort describes a probe."""
    import numpy as np

    shanks = np.array(info["shanks"], dtype="float32")
    positions = side_by_side(np.array(info["positions"], dtype="float32"), shanks)
    return {
        "chanMap": np.array(info["neural_columns"], dtype="int32"),
        "xc": positions[:, 0].copy(),
        "yc": positions[:, 1].copy(),
        "kcoords": shanks,
        "n_chan": len(positions),
    }


def settings_of(params: Params, info: Info) -> Params:
    """The user's settings, over those that follow from the recording and the call."""
    from kilosort.parameters import DEFAULT_SETTINGS

    good_channels = len(info["neural_columns"]) - len(params.get("bad_channels") or [])
    settings = {name: min(size, good_channels) for name, size in NEIGHBOURHOODS.items()}
    settings["n_chan_bin"] = info["channels"]
    settings["fs"] = info["rate"]
    if SEED in DEFAULT_SETTINGS:
        settings[SEED] = info["seed"]

    chosen = {name: value for name, value in params.items() if name not in ARGUMENTS}
    return {**settings, **chosen}


def point_away_from_scratch(params_py: Path, info: Info) -> None:
    """The scratch copy is about to go, so Phy is told of the user's own file, or that there is none.

    There is none where only a part was sorted, or where the samples are stored in some other way than in the copy.
    """
    source = info["source"]
    values = {
        "dat_path": ascii(source["path"]) if source else "[]",
        "offset": source["offset"] if source else 0,
        "dtype": repr(info["dtype"]),
    }
    kept = [line for line in params_py.read_text().splitlines() if line.partition("=")[0].strip() not in values]
    replaced = [f"{name} = {value}" for name, value in values.items()]
    params_py.write_text("\n".join(kept + replaced) + "\n")


def sort(_preset: str, params: Params, info: Info) -> None:
    from kilosort import run_kilosort

    # The bad channels arrive numbered as columns of the scratch copy.
    arguments = {name: value for name, value in params.items() if name in ARGUMENTS}
    if arguments.get("device"):
        import torch

        arguments["device"] = torch.device(arguments["device"])

    output = Path(info["output"])
    run_kilosort(
        settings=settings_of(params, info),
        probe=probe_of(info),
        filename=Path(info["input"]),
        results_dir=output,
        data_dtype=info["dtype"],
        **arguments,
    )
    point_away_from_scratch(output / "params.py", info)


if __name__ == "__main__":
    adapter.main("pip install kilosort", check, sort)
