"""SpikeInterface, phylib and pynwb must find the right spikes in each export of a run with every kind of edit.

Usage: edited_exports.py, in the folder of the test `edits_made_in_the_dashboard_reach_every_export`.
"""

import shutil

import numpy as np
from phylib.io.model import load_model
from pynwb import NWBHDF5IO
from spikeinterface.core import NumpySorting
from spikeinterface.curation import apply_curation, load_curation
from spikeinterface.extractors import read_phy

RATE_HZ = 15000
FADING = 4


def trains_in(folder):
    times = np.load(f"{folder}/spike_times.npy")
    units = np.load(f"{folder}/spike_clusters.npy")
    return {int(unit): times[units == unit].tolist() for unit in np.unique(units)}


def trains_of(sorting):
    return {int(id): sorting.get_unit_spike_train(id).tolist() for id in sorting.unit_ids}


def accuracy(train, true):
    return len(set(train) & set(true)) / len(set(train) | set(true))


truth = trains_in("rec/truth")
truth[FADING] = [time for time in truth[FADING] if time < 20 * RATE_HZ]
baseline = trains_in("sorted")
curated = trains_of(read_phy("curated"))
assert len(curated) == len(truth)
for neuron, true in truth.items():
    assert max(accuracy(train, true) for train in curated.values()) > 0.95, neuron

for folder in ["curated", "new", "existing"]:
    model = load_model(shutil.copytree(folder, f"{folder}-copy") + "/params.py")
    in_phylib = {int(id): model.spike_samples[model.spike_clusters == id].tolist() for id in model.cluster_ids}
    assert in_phylib == trains_of(read_phy(folder)), folder
    set_aside = [id for id in in_phylib if id not in curated]
    assert {id: train for id, train in in_phylib.items() if id in curated} == curated, folder
    assert all(model.metadata["group"][id] == "noise" for id in set_aside), folder
    if folder == "existing":
        assert model.n_spikes == sum(map(len, baseline.values()))
    if folder == "new":
        # Phy's split draws these, so they must tell the two neurons of the first unit apart.
        spikes = np.flatnonzero(np.isin(model.spike_clusters, [1, 10]))
        features = model.get_features(spikes, np.arange(model.n_channels)).reshape(len(spikes), -1)
        is_second = model.spike_clusters[spikes] == 10
        along = features @ (features[is_second].mean(axis=0) - features[~is_second].mean(axis=0))
        assert np.mean((along > (along[is_second].mean() + along[~is_second].mean()) / 2) == is_second) > 0.95

sorting = NumpySorting.from_unit_dict({id: np.array(train) for id, train in baseline.items()}, RATE_HZ)
applied = trains_of(apply_curation(sorting, load_curation("curation.json")))
assert all(train in applied.values() for train in curated.values())

with NWBHDF5IO("units.nwb") as file:
    units = file.read().units.to_dataframe()
assert {id: np.round(times * RATE_HZ).tolist() for id, times in units.spike_times.items()} == curated
assert np.allclose(units.obs_intervals[FADING], [[0, 20]], atol=1)
assert np.allclose(units.obs_intervals[3], [[0, 40]])
