"""From a SpikeInterface recording to a repaired sorting.

    pip install "spikestab[python]"
    python from_spikeinterface.py

A simulation stands in for your recording, and its true spikes, with one neuron cut in two, for your sorter's result.
"""

import spikeinterface.core as si

import spikestab

recording, truth = si.generate_ground_truth_recording(durations=[60.0], num_channels=16, num_units=6, seed=4)
trains = {str(unit): truth.get_unit_spike_train(unit) for unit in truth.unit_ids}
half = len(trains["0"]) // 2
trains["late"] = trains["0"][half:]
trains["0"] = trains["0"][:half]
sorting = si.NumpySorting.from_unit_dict(trains, recording.get_sampling_frequency())

run = spikestab.check(sorting, recording, name="example")
print(run.units[["advice", "score", "spikes", "merge_with"]].round(2))

run.repair()
repaired = run.sorting(filter="keep")
for unit in repaired.unit_ids:
    spikes = len(repaired.get_unit_spike_train(unit))
    print(f"unit {unit}: {spikes} spikes, of {len(truth.get_unit_spike_train(unit))} that its neuron fired")
