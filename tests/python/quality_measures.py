"""A report's quality measures must be SpikeInterface's."""

import json
import sys
from pathlib import Path

import numpy as np
import probeinterface
import spikeinterface.full as si
from numpy.testing import assert_allclose

report, folder, simulated = map(Path, sys.argv[1:])
units = json.loads(report.read_text())["units"]
recording = si.read_binary(simulated / "recording.bin", 15000, "int16", 4, gain_to_uV=0.5, offset_to_uV=0)
recording = recording.set_probegroup(probeinterface.read_probeinterface(simulated / "probe.json")) or recording
filtered = si.highpass_filter(recording, 300, dtype="float32")
analyzer = si.create_sorting_analyzer(si.read_phy(folder), filtered, sparse=False)
analyzer.compute({"random_spikes": {"method": "all"}, "templates": {}, "noise_levels": {}})
names = ["firing_rate", "snr", "presence_ratio", "isi_violation", "sliding_rp_violation"]
theirs = si.compute_quality_metrics(analyzer, metric_names=names)


def ours(name):
    return [unit["quality"][name] for unit in units]


assert_allclose(ours("rate_hz"), theirs["firing_rate"].astype(float), rtol=1e-6)
assert_allclose(ours("presence_ratio"), theirs["presence_ratio"].astype(float))
assert_allclose(ours("isi_violations_ratio"), theirs["isi_violations_ratio"].astype(float), rtol=1e-6)
assert max(ours("isi_violations_ratio")) > 0 and min(ours("presence_ratio")) < 1
sliding = np.array(ours("sliding_rp_violation"), float)
assert_allclose(sliding, theirs["sliding_rp_violation"].astype(float))
assert np.nanmin(sliding) < 0.1 < np.nan_to_num(sliding, nan=1).max()
# Their filter is another, and their noise comes from random stretches.
assert_allclose(ours("snr"), theirs["snr"].astype(float), rtol=0.08)
assert_allclose(ours("amplitude_uv"), abs(analyzer.get_extension("templates").get_data()).max(axis=(1, 2)), rtol=0.08)
