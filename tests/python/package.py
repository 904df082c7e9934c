"""The Python package, against what SpikeInterface itself says of the same objects.

Its argument names a case. The folder has `rec`, a simulation of three large neurons.
"""

import contextlib
import io
import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import probeinterface
import spikeinterface.core as si

import spikestab

COPIES = Path(os.environ["SPIKESTAB_HOME"]) / "copies"
si.set_global_job_kwargs(progress_bar=False)


def program(*words):
    return subprocess.run([os.environ["SPIKESTAB"], *words], check=True, capture_output=True, text=True).stdout


def shown(run):
    return json.loads(program("show", run.name, "--json"))


def simulated():
    """The headerless file of `rec`, with a gain and a probe that only this process knows of."""
    gain = json.loads(Path("rec/binary.json").read_text())["kwargs"]["gain_to_uV"]
    recording = si.read_binary("rec/recording.bin", 15000.0, "int16", num_channels=6, gain_to_uV=gain, offset_to_uV=0.0)
    recording.set_probegroup(probeinterface.read_probeinterface("rec/probe.json"))
    return recording


def truth(ids):
    samples = np.load("rec/truth/spike_times.npy").ravel().astype("int64")
    clusters = np.load("rec/truth/spike_clusters.npy").ravel()
    return {unit: samples[clusters == cluster] for cluster, unit in enumerate(ids)}


def as_sorting(trains):
    return si.NumpySorting.from_unit_dict(trains, 15000.0)


def assert_same_spikes(got, expected):
    assert sorted(got.unit_ids.tolist()) == sorted(expected.unit_ids.tolist()), got.unit_ids
    assert got.get_num_segments() == expected.get_num_segments()
    for segment in range(expected.get_num_segments()):
        for unit in expected.unit_ids:
            np.testing.assert_array_equal(
                got.get_unit_spike_train(unit, segment), expected.get_unit_spike_train(unit, segment)
            )


def copied_samples():
    return list(COPIES.glob("*/*.raw"))


def raises(kind, work):
    try:
        work()
    except kind as error:
        return error
    raise AssertionError(f"no {kind.__name__}")


def ids():
    recording = simulated()
    for own_ids in [[30, 4, -1], ["2", "10", "7"], ["b", "=a", "3"]]:
        sorting = as_sorting(truth(own_ids))
        run = spikestab.check(sorting, recording)
        for unit in own_ids:
            assert run.units.loc[unit, "spikes"] == len(sorting.get_unit_spike_train(unit))
        result = spikestab.open(run.name).sorting()
        assert_same_spikes(result, sorting)
        np.testing.assert_array_equal(result.get_property("score"), run.units.loc[result.unit_ids, "score"])
        result.save(folder=f"saved-{run.name}")


def curation():
    whole = truth(["0", "1", "2"])
    cut = {**whole, "0": whole["0"][:200], "9": whole["0"][200:]}
    analyzer = si.create_sorting_analyzer(as_sorting(cut), simulated(), sparse=False)
    run = spikestab.check(analyzer, name="m12")
    assert run.units.loc["9", "merge_with"] == ["0"]
    run.repair()
    assert_same_spikes(run.sorting(filter="keep"), as_sorting(whole))

    program("label", "m12", "1", "noise", "--note", "=NA <b>")
    again = spikestab.check(analyzer, name="m12")
    assert again.units.loc["1", ["label", "note"]].tolist() == ["noise", "=NA <b>"]
    assert again.units.loc["0", "members"] == ["0", "9"]
    assert again.sorting().unit_ids.tolist() == ["0", "2"]
    assert list(again.units.columns) == program("show", "m12", "--csv").splitlines()[0].split(",")[1:]
    assert "3 keep" in again._repr_html_()

    run.validate("builtin", scheme="reversal", param={"k": 3})
    assert run.units["reversal_samples"].tolist() == [1, 1, 1]
    assert shown(run)["sorter"]["params"] == {"k": "3"}


def files():
    recording = simulated()
    sorting = as_sorting(truth([0, 1, 2]))
    from_paths = spikestab.check("rec/truth", "rec")
    from_objects = spikestab.check(sorting, recording)
    assert shown(from_objects)["input"] == shown(from_paths)["input"]
    np.testing.assert_allclose(from_objects.units["depth_um"], from_paths.units["depth_um"], atol=1)
    np.testing.assert_allclose(from_objects.units["amplitude_uv"], from_paths.units["amplitude_uv"], rtol=0.1)

    # In another order, and without the channel on which unit 0 is largest.
    left_out = from_objects.units.loc[0, "channel"]
    kept = [channel for index, channel in enumerate(recording.channel_ids) if index != left_out][::-1]
    sliced = recording.select_channels(kept)
    in_place = spikestab.check(sorting, sliced).units
    assert left_out not in in_place["channel"].tolist()
    assert not copied_samples()
    copied = spikestab.check(sorting, sliced.frame_slice(0, None)).units
    np.testing.assert_allclose(in_place["depth_um"], copied["depth_um"], atol=0.2)
    assert len(copied_samples()) == 1

    assert from_objects.units.loc[0, "channel"] == left_out

    run = spikestab.check(sorting, recording.save(format="zarr", folder="rec.zarr"))
    assert shown(run)["input"]["path"].endswith("rec.zarr")
    assert len(copied_samples()) == 1


def readers():
    """These excerpts have no sorting, so `inspect` is asked what the program makes of the flags."""
    from spikeinterface import extractors

    from spikestab import _copies, _program, _recordings

    data = Path(sys.argv[2])
    open_ephys = data / "openephys/v0.6-np-multistream"
    probe_c = "Record Node 101#Neuropix-PXI-100.ProbeC"
    recordings = [
        extractors.read_spikeglx(data / "spikeglx/np1-noise4sam", stream_id="imec0.ap"),
        extractors.read_spikeglx(data / "spikeglx/np2-spikewrap", stream_id="imec0.ap"),
        extractors.read_openephys(open_ephys, experiment_name="experiment3", stream_name=probe_c),
    ]
    for number, whole in enumerate(recordings):
        recording = whole.remove_channels(whole.channel_ids[3:5])
        scratch = Path(f"scratch{number}")
        scratch.mkdir()
        flags = _recordings.as_flags(recording, scratch, _copies.Copies())
        paths = map(str, flags.pop("recording"))
        facts = json.loads(program("inspect", "--json", *_program.as_flags(flags), *paths))
        assert Path(facts["path"]).resolve().is_relative_to(data.resolve())
        assert facts["neural_columns"] == whole.ids_to_indices(recording.channel_ids).tolist()
        np.testing.assert_allclose(facts["positions"], recording.get_channel_locations())

        stored = np.memmap(facts["path"], facts["dtype"], "r").reshape(-1, facts["channels"])
        np.testing.assert_array_equal(stored[:50, facts["neural_columns"]], recording.get_traces(0, 0, 50))


def lazy():
    recording = simulated()
    border = 100_000
    parts = [recording.frame_slice(0, border), recording.frame_slice(border, None)]
    trains = truth([5, 6, 7])
    early = {unit: train[train < border] for unit, train in trains.items()}
    late = {unit: train[train >= border] - border for unit, train in trains.items()}
    sorting = as_sorting([early, late])

    run = spikestab.check(sorting, si.append_recordings(parts))
    assert_same_spikes(run.sorting(), sorting)
    assert spikestab.check(sorting, si.append_recordings(parts)).name == run.name
    joined = spikestab.check(as_sorting(trains), si.append_recordings(parts))
    assert_same_spikes(joined.sorting(), as_sorting(trains))

    # The two runs share one copy of the samples, which goes with the last of them.
    program("remove", run.name)
    assert len(copied_samples()) == 2
    program("remove", joined.name)
    assert not list(COPIES.iterdir())

    unrelated = as_sorting({0: np.arange(600) * 97})
    assert "does not fit" in raises(spikestab.InputError, lambda: spikestab.check(unrelated, parts[0])).cause
    assert not list(COPIES.iterdir())


def errors():
    error = raises(spikestab.InputError, lambda: spikestab.check("--nowhere"))
    assert (error.cause, error.hint) == ("--nowhere does not exist", "check the path")
    assert str(pickle.loads(pickle.dumps(error))) == "--nowhere does not exist\n  hint: check the path"
    assert "no run called m13" in raises(spikestab.InputError, lambda: spikestab.open("m13")).cause
    assert "is no sorting" in raises(spikestab.InputError, lambda: spikestab.check(simulated())).cause
    assert "Usage" not in str(raises(spikestab.InputError, lambda: spikestab.check("rec/truth", chanels=4)))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = spikestab.check("rec/truth")
    assert "names no recording" in str(caught[0].message)
    assert (caught[0].category, caught[0].filename) == (spikestab.RunWarning, __file__)
    assert "filter" in raises(spikestab.InputError, lambda: run.sorting("kep")).cause
    failure = raises(spikestab.Error, lambda: run.validate(sorter_cmd="false {input} {output}"))
    assert not isinstance(failure, spikestab.InputError)
    assert "spikestab logs" in failure.hint


def interrupt():
    run = spikestab.check("rec/truth", "rec")
    screen = io.StringIO()

    def interrupt_once_the_bar_shows_the_sorter():
        while not (Path("held").exists() and "0/2 trials" in screen.getvalue()):
            time.sleep(0.05)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=interrupt_once_the_bar_shows_the_sorter, daemon=True).start()
    with contextlib.redirect_stderr(screen):
        raises(
            KeyboardInterrupt,
            lambda: run.validate(sorter_cmd="./sorter.sh {input} {output} {seed}", scheme="reversal,addition"),
        )
    assert shown(run)["state"] == "paused"
    assert not Path(f"/proc/{Path('held').read_text().strip()}").exists()
    # The check itself is done, whatever has become of its trials.
    assert spikestab.check("rec/truth", "rec").name == run.name


signal.signal(signal.SIGINT, signal.default_int_handler)
globals()[sys.argv[1]]()
