"""phylib and SpikeInterface must find every unit, verdict and label of a report in its exports.

Usage: load_exports.py REPORT.json PHY_FOLDER CURATION.json
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from phylib.io.model import load_model
from spikeinterface.curation import apply_curation, load_curation
from spikeinterface.extractors import read_phy

report, folder, curation = map(Path, sys.argv[1:])
units = {unit["id"]: unit for unit in json.loads(report.read_text())["units"]}
assert any(unit["label"] for unit in units.values())

sorting = read_phy(folder)
assert sorted(sorting.unit_ids) == sorted(units)
for id, unit in units.items():
    assert sorting.get_unit_property(id, "quality") == (unit["label"] or "unsorted")
    assert sorting.get_unit_property(id, "spikestab_verdict") == unit["verdict"]
    assert abs(sorting.get_unit_property(id, "spikestab_reversal") - unit["stability"]["reversal"]["median"]) < 1e-4
    assert len(sorting.get_unit_spike_train(id)) == unit["spikes"]

curated = apply_curation(sorting, load_curation(curation))
for id, unit in units.items():
    assert curated.get_unit_property(id, "quality").lower() == (unit["label"] or "")
    assert curated.get_unit_property(id, "stability") == unit["verdict"]

# phylib writes into a folder that it loads.
with tempfile.TemporaryDirectory() as scratch:
    model = load_model(shutil.copytree(folder, Path(scratch) / "phy") / "params.py")
    assert sorted(set(model.spike_clusters)) == sorted(units)
    for id, unit in units.items():
        assert model.metadata["group"][id] == (unit["label"] or "unsorted")
        assert model.metadata["spikestab_verdict"][id] == unit["verdict"]
        assert model.metadata["spikestab_id"][id] == id
