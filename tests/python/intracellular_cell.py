"""The most stable unit must be the cell that was also recorded from inside."""

import json
import sys
from pathlib import Path

import numpy as np
from scipy.io import loadmat

report = json.loads(Path(sys.argv[1]).read_text())
best = max(report["units"], key=lambda unit: unit["stability"]["reversal"]["mean"])
found = np.load(Path(report["folder"]) / "baseline/output/labels.npy") == best["id"]
marks = loadmat(sys.argv[2])["label"].ravel()
true = next(marks == mark for mark in set(marks) if (marks == mark).sum() == 786)
agreement = 2 * (found & true).sum() / (found.sum() + true.sum())
assert abs(agreement - 0.88) < 0.01, agreement
