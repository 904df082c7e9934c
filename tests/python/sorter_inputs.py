"""Compares what a sorter is given with what SpikeInterface makes of the user's own files.

Its arguments are the name of a check, and the folder of shared data.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import probeinterface
from spikeinterface import core, extractors, preprocessing
from spikeinterface.extractors.neuropixels_utils import get_neuropixels_sample_shifts_from_probe

DATA = Path(sys.argv[2])
# Keeps the folder of its input, and waits to be cancelled.
KEEPING_SORTER = """sh -c 'cp -r "$(dirname "$0")" draft; mv draft kept; sleep 600' {info}"""


def spikestab(*words: str) -> str:
    return subprocess.run([os.environ["SPIKESTAB"], *words], stdout=subprocess.PIPE, text=True, check=True).stdout


def given(recording: Path, *flags: str) -> dict[str, Any]:
    """The info.json of a baseline's call, whose folder is then `kept`."""
    shutil.rmtree("kept", ignore_errors=True)
    run = spikestab("run", str(recording), "--detach", "--sorter-cmd", KEEPING_SORTER, *flags).strip()
    while not Path("kept").exists():
        status = spikestab("status")
        assert "failed" not in status, status
        time.sleep(0.05)
    spikestab("cancel", run)
    info: dict[str, Any] = json.loads(Path("kept/info.json").read_text())
    return info


def with_noise(meta: Path, samples: int, weights: Any = 1.0) -> Path:
    """A SpikeGLX file for a copy of `meta`: a signal that channels share by their `weights`, over a little noise."""
    path = Path(meta.name.partition(".")[0], "made_g0_t0.imec0.ap.bin")
    path.parent.mkdir()
    shutil.copyfile(meta, path.with_suffix(".meta"))
    channels = int(probeinterface.neuropixels_tools.parse_spikeglx_meta(meta)["nSavedChans"])
    random = np.random.default_rng(1)
    traces = weights * random.normal(0, 3, (samples, 1)) + random.normal(0, 1.5, (samples, channels))
    traces[:, 5] = random.normal(0, 100, samples)
    traces.round().astype("int16").tofile(path)
    return path


def names_of(recording: Any) -> list[str]:
    return [str(name) for name in recording.get_property("channel_name")]


def shifts() -> None:
    for meta in sorted(DATA.glob("spikeglx/meta-probeinterface/*.meta")):
        ours = given(with_noise(meta, 3000))["inter_sample_shift"]
        theirs = get_neuropixels_sample_shifts_from_probe(probeinterface.read_spikeglx(meta))
        # SpikeInterface overlooks that CatGT has aligned the channels.
        np.testing.assert_allclose(ours, 0 if meta.stem == "catgt" else theirs, err_msg=meta.name)

    shutil.copytree(DATA / "openephys", "openephys", copy_function=shutil.copyfile)
    for session, stream in [("pxi-np1", "ProbeA"), ("pxi-np2-4shank", "ProbeA-AP"), ("v0.6-np-multistream", "ProbeC")]:
        oebin = min(Path("openephys", session).rglob("structure.oebin"))
        streams = json.loads(oebin.read_text())["continuous"]
        entry = next(entry for entry in streams if entry["stream_name"] == stream)
        samples = oebin.parent / "continuous" / entry["folder_name"] / "continuous.dat"
        samples.parent.mkdir(parents=True, exist_ok=True)
        samples.write_bytes(bytes(3000 * 2 * entry["num_channels"]))

        info = given(samples)
        probe = probeinterface.read_openephys(oebin.parents[2] / "settings.xml", stream_name=entry["folder_name"][:-1])
        np.testing.assert_allclose(info["inter_sample_shift"], get_neuropixels_sample_shifts_from_probe(probe))
        assert info["channel_names"] == [entry["channels"][column]["channel_name"] for column in info["neural_columns"]]


def stored_shifts() -> None:
    raw = core.generate_recording(num_channels=4, durations=[0.1])
    raw.set_property("inter_sample_shift", [0.0, 0.25, 0.5, 0.75])
    aligned = preprocessing.phase_shift(raw)
    for name, recording, expected in [("raw", raw, [0.25, 0.75]), ("aligned", aligned, [0.0, 0.0])]:
        recording.save(folder=name, progress_bar=False)
        recording.save(folder=f"{name}.zarr", format="zarr", progress_bar=False)
        for path in [name, f"{name}.zarr"]:
            assert given(Path(path), "--use-channels", "1,3")["inter_sample_shift"] == expected, path


def spikeglx_copy() -> None:
    metas = DATA / "spikeglx/meta-probeinterface"
    for meta in [metas / "Noise_g0_t0.imec0.ap.meta", metas / "NP2_2013_subset_channels.imec0.ap.meta"]:
        path = with_noise(meta, 9000)
        source = extractors.read_spikeglx(path.parent, stream_id="imec0.ap")
        part = ["--start", "0.1", "--duration", "0.15", "--use-channels", "3,30-40"]
        for flags, columns, first, count in [([], slice(None), 0, 9000), (part, [3, *range(30, 41)], 3000, 4500)]:
            info = given(path, "--param", "spikestab.scratch_copy=spikeglx", *flags)
            copy = extractors.read_spikeglx("kept/recording_g0/recording_g0_imec0", stream_id="imec0.ap")
            expected = source.select_channels(source.channel_ids[columns])

            np.testing.assert_array_equal(copy.get_traces(), expected.get_traces(0, first, first + count))
            np.testing.assert_array_equal(copy.get_channel_locations(), expected.get_channel_locations())
            np.testing.assert_allclose(copy.get_start_time(), source.get_start_time() + first / info["rate"])
            assert names_of(copy) == names_of(expected) == info["channel_names"]
            for shifts in [copy.get_property("inter_sample_shift"), info["inter_sample_shift"]]:
                np.testing.assert_allclose(shifts, expected.get_property("inter_sample_shift"))
            np.testing.assert_allclose(info["gains"], expected.get_channel_gains())
            # neo takes the last column for a sync channel, and leaves out its gain.
            np.testing.assert_allclose(copy.get_channel_gains()[:-1], expected.get_channel_gains()[:-1])

            written = probeinterface.neuropixels_tools.parse_spikeglx_meta(next(Path("kept").rglob("*.meta")))
            assert written["fileName"] == info["input"]
            assert int(written["fileSizeBytes"]) == next(Path("kept").rglob("*.bin")).stat().st_size
            np.testing.assert_allclose(float(written["fileTimeSecs"]), count / info["rate"])


def preprocessed(info: dict[str, Any]) -> Any:
    return np.fromfile("kept/recording.bin", info["dtype"]).reshape(-1, info["channels"])


def chains() -> None:
    meta = DATA / "spikeglx/meta-probeinterface/NP2_4_shanks.imec0.ap.meta"
    probe = probeinterface.read_spikeglx(meta)
    # Two shanks, which alternate in the file in blocks of 48 channels.
    columns = [first + offset for first in [0, 48, 96, 144] for offset in range(12)]
    # The highest 8 channels lack the shared signal, and the 8 below them lie between the thresholds of the two labs.
    by_height = sorted(columns, key=lambda column: probe.contact_positions[column, 1])
    outside = by_height[-8:]
    at_surface = by_height[-16:-8]
    weights = np.ones(probe.get_contact_count() + 1)
    weights[outside] = 0
    weights[at_surface] = 0.4

    path = with_noise(meta, 2000, weights)
    whole = extractors.read_spikeglx(path.parent, stream_id="imec0.ap")
    source = whole.select_channels(whole.channel_ids[columns])
    flags = ["--use-channels", ",".join(map(str, columns)), "--param"]

    info = given(path, *flags, "spikestab.preprocessing=allen")
    steps = {
        "phase_shift": {},
        "highpass_filter": {"freq_min": 300},
        "detect_and_remove_bad_channels": {"outside_channel_threshold": -0.3, "seed": info["seed"]},
        "common_reference": {},
    }
    expected = preprocessing.apply_preprocessing_pipeline(source, steps)
    assert set(columns) - set(info["file_columns"]) == {5, *outside, *at_surface}
    assert info["channel_names"] == names_of(expected)
    np.testing.assert_array_equal(preprocessed(info), expected.get_traces())
    np.testing.assert_allclose(info["gains"], expected.get_channel_gains())
    assert not any(info["inter_sample_shift"])

    # MountainSort5's adapter filters no second time, and knows the channels.
    kept = {**info, "input": "kept/recording.bin", "probe": "kept/probe.json"}
    for_sorter = import_module("run_mountainsort5").preprocessed({"scheme": 1, "whiten": False}, kept)
    np.testing.assert_array_equal(for_sorter.get_traces(), expected.get_traces())
    np.testing.assert_allclose(for_sorter.get_channel_gains(), expected.get_channel_gains())
    assert names_of(for_sorter) == names_of(expected)

    info = given(path, *flags, "spikestab.preprocessing=ibl")
    aligned = preprocessing.apply_preprocessing_pipeline(source, {"highpass_filter": {}, "phase_shift": {}})
    interpolated = preprocessing.interpolate_bad_channels(aligned, whole.channel_ids[[5]])
    assert info["file_columns"] == columns and len(set(info["shanks"])) == 2
    # The IBL neither interpolates the channels outside the brain, nor gives them to the spatial filter.
    outside_ids = whole.channel_ids[outside]
    ours = preprocessed(info)[:, source.ids_to_indices(outside_ids)]
    np.testing.assert_array_equal(ours, aligned.get_traces(channel_ids=outside_ids))
    for shank in interpolated.remove_channels(outside_ids).split_by("group").values():
        padding = shank.get_num_channels()
        seeded = {"random_slices_kwargs": {"seed": info["seed"]}}
        expected = preprocessing.highpass_spatial_filter(shank, n_channel_pad=padding, random_slice_kwargs=seeded)
        ours = preprocessed(info)[:, source.ids_to_indices(shank.channel_ids)]
        np.testing.assert_array_equal(ours, expected.get_traces())

    # A run that was stored without keeps_channel_order goes on only if its shanks do not alternate.
    script = import_module("preprocess")
    stored = {"steps": [{"name": "highpass_spatial_filter", "params": {}}]}
    script.check_order_of_shanks(stored, {**info, "shanks": sorted(info["shanks"])})
    with np.testing.assert_raises_regex(script.Refusal, "alternating shanks"):
        script.check_order_of_shanks(stored, info)


sys.dont_write_bytecode = True
sys.path += [str(Path(__file__).parents[2] / "src" / folder) for folder in ["sorters/adapters", "formats/bridge"]]
warnings.simplefilter("ignore")
{"shifts": shifts, "stored_shifts": stored_shifts, "spikeglx_copy": spikeglx_copy, "chains": chains}[sys.argv[1]]()
