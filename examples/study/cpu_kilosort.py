"""The kilosort4 preset, several times as fast on a CPU: `python cpu_kilosort.py INFO`.

Without a GPU, Kilosort spends most of its time in one search that holds every score of every universal template in
memory. Here that search is one compiled loop. Each call checks it against Kilosort's own on its first batch.
"""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Any

import numba
import numpy as np
import torch
from kilosort import plots, spikedetect

# The adapter, and the modules that it imports.
MODULE_FOLDERS = [Path(__file__).parents[2] / "src" / folder for folder in ["sorters/adapters", "formats/bridge"]]
CHUNK = 512
# Sums are taken in another order, which may move a spike that lies within rounding of the threshold.
LEAST_AGREEMENT = 0.995
original_search = spikedetect.template_match
checked: list[bool] = []


def best_scores(traces: Any, channels: Any, weights: Any) -> Any:
    """Per place and sample, the largest absolute score of any size and shape.

    `traces` is (channels, shapes, samples), `channels` (neighbours, places), and `weights` (sizes, neighbours, places).
    """
    best = np.zeros((channels.shape[1], traces.shape[2]), np.float32)
    near = np.zeros((channels.shape[0], CHUNK), np.float32)
    scores = np.zeros((weights.shape[0], CHUNK), np.float32)
    weights_by_place = np.ascontiguousarray(weights.transpose(2, 0, 1))
    for first in range(0, traces.shape[2], CHUNK):
        for place in range(channels.shape[1]):
            out = best[place, first : first + CHUNK]
            for shape in range(traces.shape[1]):
                for neighbour in range(channels.shape[0]):
                    trace = traces[channels[neighbour, place], shape, first : first + CHUNK]
                    for sample in range(len(out)):
                        near[neighbour, sample] = trace[sample]
                np.dot(weights_by_place[place], near, scores)
                for size in range(len(scores)):
                    for sample in range(len(out)):
                        out[sample] = max(out[sample], abs(scores[size, sample]))
    return best


def local_peaks(best: Any, rivals: Any, threshold: float, reach: int, edge: int) -> Any:
    """Rows of (place, sample) that pass the threshold, and that no rival place exceeds within `reach` samples."""
    peaks = []
    end = best.shape[1] - edge
    for place in range(best.shape[0]):
        for sample in range(edge, end):
            score = best[place, sample]
            is_peak = score > threshold
            for rival in rivals[:, place]:
                if not is_peak:
                    break
                is_peak = best[rival, max(sample - reach, edge) : min(sample + reach + 1, end)].max() <= score
            if is_peak:
                peaks.append((place, sample))
    return np.array(peaks, np.int64).reshape(-1, 2)


compiled_scores = numba.njit(best_scores, fastmath=True, cache=True)
compiled_peaks = numba.njit(local_peaks, cache=True)


def search(batch: Any, ops: Any, channels: Any, rivals: Any, weights: Any, device: Any) -> tuple[Any, Any, Any, Any]:
    """Gives what Kilosort's does: each spike's place and sample, its size and shape, score, and score by channel."""
    traces = torch.nn.functional.conv1d(batch[:, None], ops["wTEMP"][:, None], padding=ops["nt"] // 2)
    best = compiled_scores(traces.contiguous().numpy(), channels.numpy(), weights.numpy())
    reach = ops["settings"]["nt0min"]
    peaks = torch.from_numpy(compiled_peaks(best, rivals.numpy(), ops["Th_universal"], reach, ops["nt"]))
    places, samples = peaks.T
    near = traces[channels[:, places], :, samples]
    scores = torch.einsum("snp,npk->psk", weights[:, :, places], near).flatten(1)
    sizes, kinds = scores.abs().max(1)
    spikes = torch.arange(len(peaks))
    by_channel = near[:, spikes, kinds % traces.shape[1]] * scores[spikes, kinds].sign()
    found = (peaks, kinds, sizes, by_channel)
    if not checked:
        check(found, original_search(batch, ops, channels, rivals, weights, device=device))
        checked.append(True)
    return found


def check(ours: tuple[Any, ...], theirs: tuple[Any, ...]) -> None:
    rows = {tuple(peak): row for row, peak in enumerate(theirs[0].tolist())}
    same = 0
    for row, peak in enumerate(ours[0].tolist()):
        other = rows.get(tuple(peak))
        if other is not None and ours[1][row] == theirs[1][other]:
            is_close = torch.allclose(ours[2][row], theirs[2][other], atol=1e-3)
            same += is_close and torch.allclose(ours[3][:, row], theirs[3][:, other], atol=1e-3)
    print(f"the compiled search agrees on {same} of {len(rows)} spikes")
    if same < LEAST_AGREEMENT * max(len(rows), len(ours[0])):
        raise SystemExit("the compiled search does not agree with this version of Kilosort")


if __name__ == "__main__":
    sys.path.extend(map(str, MODULE_FOLDERS))
    import run_kilosort4

    spikedetect.template_match = search
    # Nobody looks at its pictures, which take a tenth of the time.
    for name in ["plot_drift_amount", "plot_drift_scatter", "plot_diagnostics", "plot_spike_positions"]:
        setattr(plots, name, lambda *_, **__: None)
    run_kilosort4.sort("kilosort4", {}, json.loads(Path(sys.argv[1]).read_text()))
