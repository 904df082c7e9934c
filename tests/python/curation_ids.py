"""SpikeInterface must apply a curation to the very sorting that was the baseline, however that names its units.

Usage: curation_ids.py, in a folder with the simulated recording `rec`, and with the program in $SPIKESTAB.
"""

import os
import shlex
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
from probeinterface import read_probeinterface
from spikeinterface.core import (
    BaseSorting,
    NpzSortingExtractor,
    NumpySorting,
    create_sorting_analyzer,
    load,
    read_binary,
)
from spikeinterface.curation import apply_curation, load_curation
from spikeinterface.exporters import export_to_phy
from spikeinterface.extractors import read_phy

RATE_HZ = 15000.0
SORTER = "cp rec/truth/spike_times.npy rec/truth/spike_clusters.npy {output}"


def spikestab(line: str) -> str:
    """Runs the program, and gives its messages."""
    done = subprocess.run([os.environ["SPIKESTAB"], *shlex.split(line)], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stderr


def truth_named(ids: list[int] | list[str]) -> BaseSorting:
    """The three true units under the first three `ids`. Any further id is a unit without spikes."""
    times = np.load("rec/truth/spike_times.npy")
    clusters = np.load("rec/truth/spike_clusters.npy")
    trains = {id: times[clusters == cluster] for cluster, id in enumerate(ids)}
    return NumpySorting.from_unit_dict(trains, RATE_HZ)


def check(path: str, read: Callable[[str], BaseSorting], in_run: str, in_spikeinterface: int | str) -> None:
    """Labels one unit of the sorting at `path`, which must then be the only one that SpikeInterface finds labelled."""
    spikestab(f"run rec --name {path} --baseline {path} --scheme reversal --sorter-cmd '{SORTER}'")
    spikestab(f"label {path} {in_run} noise")
    spikestab(f"export {path} --curation {path}.json")

    curated = apply_curation(read(path), load_curation(f"{path}.json"))
    noise = curated.unit_ids[curated.get_property("quality") == "noise"]
    assert noise.tolist() == [in_spikeinterface], (path, noise)
    assert np.count_nonzero(curated.get_property("stability") != "") == 3, path


def write_phy(sorting: BaseSorting, folder: str) -> None:
    recording = read_binary("rec/recording.bin", RATE_HZ, "int16", 4)
    recording = recording.set_probegroup(read_probeinterface("rec/probe.json")) or recording
    analyzer = create_sorting_analyzer(sorting, recording, sparse=False, return_in_uV=False)
    analyzer.compute(["random_spikes", "templates"], progress_bar=False)
    export_to_phy(analyzer, folder, compute_pc_features=False, compute_amplitudes=False, copy_binary=False)


def ids_in_spikeinterfaces_own_files() -> None:
    truth_named(["0", "1", "2"]).save(folder="digits")
    check("digits", load, "1", "1")
    truth_named(["a", "7", "007", "silent"]).save(folder="words")
    check("words", load, "7", "7")
    truth_named([9, 4, 6, 5]).save(folder="empty")
    check("empty", load, "4", 4)
    NpzSortingExtractor.write_sorting(truth_named(["2", "1", "0", "3"]), "digits.npz")
    check("digits.npz", NpzSortingExtractor, "0", "0")


def ids_in_phy_folders() -> None:
    write_phy(truth_named([30, 10, 20]), "renumbered")
    check("renumbered", read_phy, "1", 10)

    # As Phy leaves it after splitting unit 30: both halves have its id, and only the summary is read.
    shutil.copytree("renumbered", "split")
    Path("split/cluster_info.tsv").write_text("cluster_id\tsi_unit_id\n0\t30\n1\t30\n2\t20\n")
    check("split", read_phy, "1", 32)

    # As Kilosort leaves it: a template that got no spikes has a row too.
    shutil.copytree("rec/truth", "listed")
    Path("listed/cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n0\tgood\n1\tmua\n2\tmua\n3\tmua\n")
    check("listed", read_phy, "2", 2)


def units_on_other_channels() -> None:
    sorting = truth_named(["0", "1", "2"]).save(folder="subset")
    judged = 0
    for channel in range(4):
        try:
            flags = f"--use-channels {channel} --scheme reversal --sorter-cmd '{SORTER}'"
            spikestab(f"run rec --name subset-{channel} --baseline subset {flags}")
        except AssertionError as error:
            assert "no unit of the sorting" in str(error)
            continue
        spikestab(f"export subset-{channel} --curation subset.json")
        curated = apply_curation(sorting, load_curation("subset.json"))
        on_channel = np.count_nonzero(curated.get_property("stability") != "")
        assert 0 < on_channel < 3
        judged += int(on_channel)
    assert judged == 3


ids_in_spikeinterfaces_own_files()
ids_in_phy_folders()
units_on_other_channels()
