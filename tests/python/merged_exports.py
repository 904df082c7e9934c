"""SpikeInterface and phylib must find the right spikes and labels in each unit of every export of a merged run.

The expected trains, amplitudes and similarities are worked out here, from the baseline and the recording.

Usage: merged_exports.py, in an empty folder, with the program in $SPIKESTAB.
"""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
from phylib.io.model import TemplateModel, load_model
from spikeinterface.core import BaseSorting, NumpySorting, load
from spikeinterface.curation import apply_curation, load_curation
from spikeinterface.extractors import read_phy

RATE_HZ = 20000
SAMPLES = 10 * RATE_HZ
Trains = dict[int, list[int]]


def spikestab(line: str) -> None:
    done = subprocess.run([os.environ["SPIKESTAB"], *shlex.split(line)], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def write_recording() -> tuple[list[np.ndarray], np.ndarray]:
    """Three neurons on four channels. Gives their trains, and the size of each spike of the first, which shrinks."""
    generator = np.random.default_rng(1)
    traces = generator.normal(0, 8, (SAMPLES, 4))
    lags = np.arange(-20, 40)
    wave = -np.exp(-((lags / 3) ** 2)) + 0.3 * np.exp(-(((lags - 9) / 6) ** 2))
    times = np.sort(generator.choice(np.arange(200, SAMPLES - 200, 100), 900, replace=False))
    trains = [times[neuron::3] for neuron in range(3)]
    sizes = [np.linspace(400, 200, 300), np.full(300, 250), np.full(300, 200)]
    gains = [[1, 0.5, 0.1, 0], [0, 0.3, 1, 0.2], [0.1, 0, 0.3, 1]]
    for train, own_sizes, gain in zip(trains, sizes, gains):
        for time, size in zip(train, own_sizes):
            traces[time + lags] += size * np.outer(wave, gain)
    traces.round().astype("<i2").tofile("rec.bin")
    return trains, sizes[0]


def trains_of(sorting: BaseSorting) -> Trains:
    return {int(id): sorting.get_unit_spike_train(id).tolist() for id in sorting.unit_ids}


def phylib_model(folder: str) -> TemplateModel:
    """phylib writes into a folder that it loads, so it gets a copy."""
    return load_model(shutil.copytree(folder, Path(f"{folder}-copy")) / "params.py")


def trains_in(model: TemplateModel) -> Trains:
    return {int(id): model.spike_samples[model.spike_clusters == id].tolist() for id in model.cluster_ids}


def best_cosine(a: np.ndarray, b: np.ndarray) -> float:
    """Of two templates shaped (samples, channels), over shifts of up to 0.25 ms."""
    padded = np.pad(a, ((5, 5), (0, 0)))
    products = [np.sum(padded[first : first + len(b)] * b) for first in range(11)]
    return float(max(0, *products) / np.linalg.norm(a) / np.linalg.norm(b))


(first, second, third), first_sizes = write_recording()
# The first neuron is cut into 3, 8 and 12. Unit 8 also has ten spikes of the larger unit 3, two samples late.
doubles = first[10:110:10] + 2
baseline = {3: first[:150], 8: np.r_[doubles, first[150:230]], 12: first[230:], 5: second, 6: third}
merged = {3: first.tolist(), 5: second.tolist(), 6: third.tolist()}
with_doubles = {**merged, 3: sorted([*merged[3], *doubles.tolist()])}

# SpikeInterface's own sortings often have text ids, which its curation must keep.
NumpySorting.from_unit_dict({str(id): train for id, train in baseline.items()}, RATE_HZ).save(folder="baseline")
spikestab(f"run rec.bin --channels 4 --rate {RATE_HZ} --baseline baseline --scheme reversal --param k=3")
spikestab("export rec --phy existing")
# SpikeInterface reads only this summary, once Phy has saved one.
summary_rows = [f"{id}\t{len(train)}\n" for id, train in sorted(baseline.items())]
Path("existing/cluster_info.tsv").write_text("".join(["cluster_id\tn_spikes\n", *summary_rows]))
spikestab("merge rec 3 8 12")
spikestab("label rec 12 good")
spikestab("label rec 6 noise")
spikestab("export rec --sorting curated --phy new --curation curation.json")
spikestab("export rec --phy existing --apply-merges")

applied = apply_curation(load("baseline"), load_curation("curation.json"))
assert trains_of(applied) == with_doubles
assert dict(zip(applied.unit_ids, applied.get_property("quality"))) == {"3": "good", "5": "", "6": "noise"}
assert all(applied.get_property("advice")) and all(applied.get_property("stability"))
assert trains_of(apply_curation(load("baseline"), load_curation("curation.json"), censor_ms=0.5)) == merged

expected_by_folder = {
    "curated": {3: merged[3], 5: merged[5]},
    "new": merged,
    "existing": {**merged, 13: doubles.tolist()},
}
models = {folder: phylib_model(folder) for folder in expected_by_folder}
for folder, expected in expected_by_folder.items():
    sorting = read_phy(folder)
    assert trains_of(sorting) == expected, folder
    assert sorting.sampling_frequency == RATE_HZ
    assert sorting.get_unit_property(3, "quality") == "good"
    assert sorting.get_unit_property(3, "spikestab_merged") == "3 8 12"
    assert trains_in(models[folder]) == expected, folder
    assert models[folder].metadata["group"][3] == "good"
assert models["existing"].metadata["group"][13] == "noise"
assert models["curated"].spike_attributes["confidence"].shape == (600,)

new = models["new"]
amplitudes = new.amplitudes[new.spike_clusters == 3]
assert np.corrcoef(amplitudes, first_sizes)[0, 1] > 0.95
assert abs(amplitudes[:30].mean() / amplitudes[-30:].mean() - 390 / 210) < 0.1
true_amplitudes = new.get_amplitudes_true()[0]
for id in merged:
    in_file = np.ptp(new.get_cluster_spike_waveforms(id).mean(axis=0), axis=0).max()
    assert abs(true_amplitudes[new.spike_clusters == id].mean() / in_file - 1) < 0.05, id
assert all(len(new.metadata["spikestab_reason"][id].split()) > 1 for id in merged)
templates = new.sparse_templates.data
for a in merged:
    for b in merged:
        assert abs(new.similar_templates[a, b] - best_cosine(templates[a], templates[b])) < 1e-4
# The template is the mean of all three parts.
assert abs(templates[3].min() / np.mean(new.traces[:][first, 0]) - 1) < 0.05
