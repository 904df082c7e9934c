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
HIGHPASS_HZ = 300
FEATURES = 10
# The median of the absolute value of Gaussian noise, in its standard deviations.
MEDIAN_SD = 0.6745


def sort(recording: Path, output: Path, channels: int, rate_hz: float, dtype: str, seed: int) -> None:
    # Traces are (samples, channels), in standard deviations of the noise.
    raw = np.fromfile(recording, dtype=dtype).reshape(-1, channels).astype("float64")
    highpass = signal.butter(3, HIGHPASS_HZ, "highpass", fs=rate_hz, output="sos")
    traces = signal.sosfiltfilt(highpass, raw, axis=0)
    traces /= np.median(np.abs(traces), axis=0) / MEDIAN_SD

    # A spike is a trough on any channel, at least a millisecond from a deeper one and from either end.
    millisecond = round(rate_hz / 1000)
    times, _ = signal.find_peaks(-traces.min(axis=1), height=THRESHOLD_SD, distance=millisecond)
    times = times[(times >= millisecond) & (times < len(traces) - millisecond)]

    # Each spike's two milliseconds on all channels make one row, and the rows are clustered.
    clips = traces[times[:, None] + np.arange(-millisecond, millisecond)].reshape(len(times), -1)
    features = PCA(FEATURES, random_state=seed).fit_transform(clips)
    units = KMeans(UNITS, n_init=20, random_state=seed).fit_predict(features)

    # All that spikestab needs: each spike's time in samples, and its unit.
    np.save(output / "spike_times.npy", times)
    np.save(output / "spike_clusters.npy", units)


if __name__ == "__main__":
    recording, output, channels, rate, dtype, seed = sys.argv[1:]
    sort(Path(recording), Path(output), int(channels), float(rate), dtype, int(seed))
