"""Writes a recording whose units lack their smallest spikes, and SpikeInterface's amplitude cut-off of each."""

import json
from pathlib import Path

import numpy as np
import probeinterface
import spikeinterface.full as si

RATE, SPIKES = 20_000, 600
rng = np.random.default_rng(0)
traces = rng.normal(0, 5, (30 * RATE, 4))
ms = np.arange(-20, 40) / RATE * 1e3
wave = -np.exp(-((ms / 0.15) ** 2)) + 0.3 * np.exp(-(((ms - 0.5) / 0.3) ** 2))
trains = {}
for unit, lowest in enumerate([-9, -1.5, -0.7]):
    sizes = rng.normal(size=5 * SPIKES)
    trains[unit] = 500 + 300 * unit + 990 * np.arange(SPIKES)
    for time, size in zip(trains[unit], sizes[sizes > lowest]):
        traces[time - 20 : time + 40] += (900 + 150 * size) * np.outer(wave, np.roll([1, 0.5, 0.1, 0.2], unit))
traces.round().astype("<i2").tofile("rec.bin")
rows = [f"{time},{unit}\n" for unit, train in trains.items() for time in train]
Path("spikes.csv").write_text("sample,unit\n" + "".join(rows))

recording = si.read_binary("rec.bin", RATE, "int16", 4, gain_to_uV=1, offset_to_uV=0)
probe = probeinterface.generate_tetrode()
probe.set_device_channel_indices(range(4))
recording = recording.set_probe(probe) or recording
analyzer = si.create_sorting_analyzer(si.NumpySorting.from_unit_dict(trains, RATE), recording, sparse=False)
analyzer.compute({"random_spikes": {"method": "all"}, "templates": {}, "amplitude_scalings": {}})
cutoffs = si.compute_quality_metrics(analyzer, metric_names=["amplitude_cutoff"]).amplitude_cutoff
Path("cutoffs.json").write_text(json.dumps([float(cutoff) for cutoff in cutoffs]))
