"""A whole sorter in one page, to show how any program plugs in. It needs SciPy and scikit-learn.

spikestab run rec.bin --channels 4 --rate 30000 \
    --sorter-cmd 'python3 outside_sorter.py {input} {output} {channels} {rate} {dtype} {seed}'
"""

import sys
from pathlib import Path

import numpy as np
from scipy import signal
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA

UNITS = 6
THRESHOLD_SD = 4.0


def sort(recording: Path, output: Path, channels: int, rate_hz: float, dtype: str, seed: int) -> None:
    raw = np.fromfile(recording, dtype=dtype).reshape(-1, channels).astype("float64")
    traces = signal.sosfiltfilt(signal.butter(3, 300, "highpass", fs=rate_hz, output="sos"), raw, axis=0)
    traces /= np.median(np.abs(traces), axis=0) / 0.6745

    millisecond = round(rate_hz / 1000)
    times, _ = signal.find_peaks(-traces.min(axis=1), height=THRESHOLD_SD, distance=millisecond)
    times = times[(times >= millisecond) & (times < len(traces) - millisecond)]
    clips = traces[times[:, None] + np.arange(-millisecond, millisecond)].reshape(len(times), -1)
    units = KMeans(UNITS, n_init=20, random_state=seed).fit_predict(PCA(10, random_state=seed).fit_transform(clips))

    # All that spikestab needs: each spike's time in samples, and its unit.
    np.save(output / "spike_times.npy", times)
    np.save(output / "spike_clusters.npy", units)


if __name__ == "__main__":
    recording, output, channels, rate, dtype, seed = sys.argv[1:]
    sort(Path(recording), Path(output), int(channels), float(rate), dtype, int(seed))
