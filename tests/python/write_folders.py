"""Saves a recording and a sorting as SpikeInterface does, with the arrays that they must read back as."""

import numpy as np
from spikeinterface.core import NpzSortingExtractor, generate_ground_truth_recording

recording, sorting = generate_ground_truth_recording(durations=[2], num_channels=6, num_units=2, seed=1)
sorting = sorting.rename_units(["shank 1/a", "shank 2/b"])
recording.save(folder="recording")
sorting.save(folder="sorting")
NpzSortingExtractor.write_sorting(sorting, "sorting.npz")
np.save("traces.npy", np.ascontiguousarray(recording.get_traces()))
np.save("positions.npy", np.ascontiguousarray(recording.get_channel_locations(), dtype="float64"))
