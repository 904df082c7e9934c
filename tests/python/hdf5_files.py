"""Writes small NWB and MATLAB 7.3 files with h5py alone, which can lay a dataset out in every way."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

SERIES = "acquisition/ElectricalSeries"


def new_nwb(path: Path, **options: Any) -> h5py.File:
    file = h5py.File(path, "w", **options)
    file.attrs["neurodata_type"] = "NWBFile"
    return file


def add_series(file: h5py.File, rate_hz: float) -> h5py.Group:
    """The series still lacks its `data`."""
    series = file.create_group(SERIES)
    series.attrs["neurodata_type"] = "ElectricalSeries"
    series.create_dataset("starting_time", data=0.0).attrs["rate"] = rate_hz
    return series


def write_series(path: Path, samples: NDArray[Any], rate_hz: float, **layout: Any) -> None:
    with new_nwb(path) as file:
        add_series(file, rate_hz).create_dataset("data", data=samples, **layout)


def write_mat(path: Path, variables: dict[str, NDArray[Any]], **layout: Any) -> None:
    """Each of the `variables` has the shape that MATLAB shows."""
    classes = {"float64": "double", "float32": "single", "bool": "logical"}
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            stored = values.astype("u1") if values.dtype == bool else values
            dataset = file.create_dataset(name, data=stored.T, **layout)
            dataset.attrs["MATLAB_class"] = np.bytes_(classes.get(values.dtype.name, values.dtype.name))
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
