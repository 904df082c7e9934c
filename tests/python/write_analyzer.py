"""Saves `analyzer`: the truth of `rec`, on a filtered slice of the headerless `data/session.bin`."""

import numpy as np
import probeinterface
import spikeinterface.core as si
from spikeinterface.preprocessing import bandpass_filter

RATE = 15_000

recording = si.read_binary("data/session.bin", RATE, "int16", num_channels=6)
probes = probeinterface.read_probeinterface("rec/probe.json")
# Releases differ in whether this changes the recording or gives a new one.
recording = recording.set_probegroup(probes) or recording
part = recording.remove_channels([recording.channel_ids[2]]).frame_slice(2 * RATE, None)

times = np.load("rec/truth/spike_times.npy") - 2 * RATE
units = np.load("rec/truth/spike_clusters.npy")
sorting = si.NumpySorting.from_samples_and_labels([times[times >= 0]], [units[times >= 0]], RATE)
si.create_sorting_analyzer(
    sorting, bandpass_filter(part), format="binary_folder", folder="analyzer", sparse=False, return_in_uV=False
)
