"""Writes files in the formats that are read natively, with what an independent reader makes of each.

Usage: native_formats.py JOB [FILE...], in an empty folder. expected/NAME has the values of NAME, as float32.
"""

import json
import shutil
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from hdf5_files import SERIES, add_series, new_nwb, write_mat, write_series
from intan_files import Kind, write_folder, write_one_file
from numpy.typing import NDArray

RATE_HZ = 30000.0
START_SECONDS = 12.5
RANDOM = np.random.default_rng(1)


def noise(samples: int, channels: int) -> NDArray[np.int16]:
    return RANDOM.integers(-32768, 32768, (samples, channels), dtype=np.int16)


def expect(name: str, values: NDArray[Any]) -> None:
    Path("expected").mkdir(exist_ok=True)
    np.ascontiguousarray(values, "<f4").tofile(f"expected/{name}")


def intan() -> None:
    """Every version and layout, as neo reads it."""
    from neo.rawio import IntanRawIO

    def expect_by_neo(name: str, header: Path) -> None:
        reader = IntanRawIO(str(header))
        reader.parse_header()
        counts = reader.get_analogsignal_chunk(stream_index=0)
        microvolts = reader.rescale_signal_raw_to_float(counts, "float64", stream_index=0)
        expect(name, np.round(microvolts / 0.195))

    rhd = [Kind(False, version) for version in [(1, 0), (1, 2), (1, 5), (2, 0), (3, 3)]]
    rhs = [Kind(True, (1, 0)), Kind(True, (3, 3), has_dc=True)]
    for number, kind in enumerate(rhd + rhs):
        path = Path(f"one-file-{number}.{kind.ending}")
        write_one_file(path, kind, noise(1920, 19), RATE_HZ)
        expect_by_neo(path.name, path)
    for kind in [rhd[-1], rhs[0]]:
        for layout in ["signal", "channel"]:
            name = f"per-{layout}-{kind.ending}"
            expect_by_neo(name, write_folder(Path(name), kind, noise(16_000, 35), RATE_HZ, layout == "channel"))


def per_channel(raw: str, channels: str) -> None:
    """The samples of a raw file, in the folder `per-channel`."""
    samples = np.fromfile(raw, np.int16).reshape(-1, int(channels))
    write_folder(Path("per-channel"), Kind(False, (3, 3)), samples, RATE_HZ, per_channel=True)


def layouts() -> None:
    """One series in every way that HDF5 can store it, as h5py reads it."""
    import hdf5plugin

    samples = noise(9_000, 37) // 64
    chunks = (700, 16)
    gzip: dict[str, Any] = {"chunks": chunks, "compression": "gzip", "compression_opts": 1}
    ways: dict[str, dict[str, Any]] = {
        "contiguous": {},
        "chunks": {"chunks": chunks},
        "whole-frames": {"chunks": (100, 37), "maxshape": (None, 37)},
        "deep-index": {"chunks": (50, 1)},
        "gzip": gzip | {"shuffle": True},
        "checksum": {"chunks": chunks, "fletcher32": True},
        "szip": {"chunks": chunks, "compression": "szip"},
        "szip-entropy": {"chunks": chunks, "compression": "szip", "compression_opts": ("ec", 16)},
        "lzf": {"chunks": chunks, "compression": "lzf"},
        "blosc-lz4": {"chunks": chunks, **hdf5plugin.Blosc("lz4")},
        "blosc-zstd": {"chunks": chunks, **hdf5plugin.Blosc("zstd", shuffle=hdf5plugin.Blosc.BITSHUFFLE)},
        "blosclz": {"chunks": chunks, **hdf5plugin.Blosc("blosclz")},
        "zstd": {"chunks": chunks, **hdf5plugin.Zstd()},
        "scale-offset": {"chunks": chunks, "scaleoffset": 0},
    }
    for name, layout in ways.items():
        write_series(Path(f"{name}.nwb"), samples, RATE_HZ, **layout)
    for dtype in ["u1", "i1", "<u2", ">i2", "<i4", "<i8", "<f4", ">f8"]:
        write_series(Path(f"type-{dtype.replace('>', 'big-').strip('<')}.nwb"), samples.astype(dtype), RATE_HZ)
    write_series(Path("one-channel.nwb"), samples[:, 0], RATE_HZ, chunks=(700,))
    write_series(Path("swapped.nwb"), samples.T, RATE_HZ)
    write_series(Path("swapped-gzip.nwb"), samples.T, RATE_HZ, chunks=chunks[::-1], compression="gzip")

    for name, maxshape in [("fixed", None), ("extensible", (None, 37)), ("tree", (None, None))]:
        with new_nwb(Path(f"latest-{name}.nwb"), libver="latest", userblock_size=1024) as file:
            add_series(file, RATE_HZ).create_dataset("data", data=samples, maxshape=maxshape, **gzip)
            for number in range(40):
                file.create_group(f"acquisition/other-{number}", track_order=True)
    with new_nwb(Path("user-block.nwb"), userblock_size=512) as file:
        add_series(file, RATE_HZ).create_dataset("data", data=samples, chunks=chunks)
    for fill in [0, 7]:
        with new_nwb(Path(f"holes-of-{fill}.nwb")) as file:
            data = add_series(file, RATE_HZ).create_dataset("data", samples.shape, "i2", chunks=chunks, fillvalue=fill)
            data[2000:2100, 20:] = samples[:100, 20:]
    with new_nwb(Path("soft-link.nwb")) as file:
        file["scratch/raw"] = samples
        add_series(file, RATE_HZ)["data"] = h5py.SoftLink("/scratch/raw")
    with new_nwb(Path("external-link.nwb")) as file:
        add_series(file, RATE_HZ)["data"] = h5py.ExternalLink("gzip.nwb", f"/{SERIES}/data")

    for path in sorted(Path().glob("*.nwb")):
        with h5py.File(path) as file:
            stored = file[f"{SERIES}/data"][()]
        expect(path.name, stored.T if path.name.startswith("swapped") else stored)
    write_series(Path("bitshuffle.nwb"), samples, RATE_HZ, chunks=chunks, **hdf5plugin.Bitshuffle())
    large()
    matlab()


def large() -> None:
    """A series of 6 GB and, beyond it in the file, a compressed one. Only their ends take room on disk."""
    shape = (8_000_000, 384)
    end = noise(100, shape[1])
    with new_nwb(Path("large.nwb")) as file:
        file["acquisition/plain"] = add_series(file, RATE_HZ)
        del file[SERIES]
        file.create_dataset("acquisition/plain/data", shape, "i2")[-len(end) :] = end
    for name, layout in [("chunks", {}), ("gzip", {"compression": "gzip"})]:
        with new_nwb(Path(f"large-{name}.nwb")) as file:
            file.create_dataset("padding", shape, "i2")[-1] = 1
            data = add_series(file, RATE_HZ).create_dataset("data", shape, "i2", chunks=(5000, 64), **layout)
            data[-len(end) :] = end
    end.astype("<f4").tofile("end-of-large")


def matlab() -> None:
    clips = RANDOM.normal(size=(4, 30, 50)).astype("f4")
    write_mat(Path("clips.mat"), {"X": clips, "n": np.ones((1, 1))}, compression="gzip")
    clips.T.tofile("values-of-clips")
    column = np.array([[2.0], [1.0], [3.0]])
    channel_map = {"chanMap": column, "xcoords": 10 * column, "ycoords": column.T**2, "connected": column < 3}
    write_mat(Path("chanMap.mat"), channel_map)


def to_damage() -> None:
    """Small files with every structure that is read, in the oldest format and in the newest."""
    for libver in ["earliest", "latest"]:
        with new_nwb(Path(f"{libver}.nwb"), libver=libver) as file:
            series = add_series(file, RATE_HZ)
            layout = {"compression": "gzip"} if libver == "latest" else {}
            series.create_dataset("data", data=noise(40, 4), chunks=(16, 2), **layout).attrs["conversion"] = 1e-6
            series["electrodes"] = np.arange(4)
            table = file.create_group("general/extracellular_ephys/electrodes")
            table["rel_x"] = np.arange(4.0)
            table["group_name"] = ["a", "a", "b", "b"]
            units = file.create_group("units")
            units.attrs["neurodata_type"] = "Units"
            units["id"] = [3, 4]
            units["unit_name"] = ["x", "y"]
            units.create_dataset("spike_times", data=[1e-4, 2e-4, 3e-4], chunks=(2,), compression="gzip")
            units["spike_times_index"] = np.array([2, 3], "u1")
    write_mat(Path("clips.mat"), {"X": RANDOM.normal(size=(2, 12, 5))}, compression="gzip")


def session() -> None:
    """A file by PyNWB with two probes, an LFP and Units, and what SpikeInterface makes of it."""
    from pynwb import NWBHDF5IO, NWBFile
    from pynwb.ecephys import ElectricalSeries
    from pynwb.file import Subject
    from spikeinterface.extractors import read_nwb_recording, read_nwb_sorting

    file = NWBFile("a session", "one", datetime(2024, 5, 6, 7, 8, tzinfo=UTC))
    file.subject = Subject(subject_id="m1", species="Mus musculus", sex="F", age="P9D", age__reference="gestational")
    file.experimenter = ("A", "B")
    device = file.create_device("probe")
    for name in ["a0", "a1", "b"]:
        group = file.create_electrode_group(name, name, "CA1", device)
        for site in range(2):
            x_um = 250.0 * (name == "a1")
            file.add_electrode(group=group, location="CA1", rel_x=x_um, rel_y=20.0 * site, id=10 * ord(name[-1]) + site)

    def add(name: str, rows: list[int], **settings: Any) -> None:
        region = file.create_electrode_table_region(rows, name)
        file.add_acquisition(ElectricalSeries(name=name, data=noise(3000, len(rows)), electrodes=region, **settings))

    gains = {"conversion": 1e-6, "channel_conversion": [0.195, 0.195, 2.34375, 0.195]}
    add("Probe", [3, 2, 0, 1], rate=RATE_HZ, starting_time=START_SECONDS, **gains)
    add("ProbeLF", [0, 1], rate=2500.0, starting_time=START_SECONDS)
    stamps = 2.0 + np.arange(3000) / 25000 + 5.0 * (np.arange(3000) >= 2000)
    add("Probe2", [4, 5], timestamps=stamps, conversion=1.95e-7)
    file.add_unit(id=7, spike_times=START_SECONDS + np.array([30, 900, 2999]) / RATE_HZ, electrodes=[0])
    file.add_unit(id=2, spike_times=START_SECONDS + np.array([60, 2000]) / RATE_HZ, electrodes=[2, 3])
    file.add_unit(id=5, spike_times=stamps[[10, 1999, 2000, 2900]], electrodes=[5])
    with NWBHDF5IO("session.nwb", "w") as io:
        io.write(file)
    # Labs keep the units apart from the raw data, with the same table of electrodes.
    shutil.copy("session.nwb", "units.nwb")
    with h5py.File("units.nwb", "r+") as units:
        for name in list(units["acquisition"]):
            del units["acquisition"][name]
    own = NWBFile("the first probe", "two", file.session_start_time)
    for row in range(2):
        own.add_unit(id=file.units.id[row], spike_times=file.units["spike_times"][row])
    with NWBHDF5IO("own-units.nwb", "w") as io:
        io.write(own)

    facts = {}
    for name in ["Probe", "Probe2"]:
        recording = read_nwb_recording("session.nwb", electrical_series_path=f"acquisition/{name}")
        sorting = read_nwb_sorting("session.nwb", electrical_series_path=f"acquisition/{name}")
        facts[name] = {
            "rate": recording.sampling_frequency,
            "samples": recording.get_num_samples(),
            "neural_uv_per_bit": recording.get_channel_gains().tolist(),
            "positions": recording.get_channel_locations().tolist(),
            "trains": {str(unit): sorting.get_unit_spike_train(unit).tolist() for unit in sorting.unit_ids},
        }
    Path("facts.json").write_text(json.dumps(facts))


def check_paused_export(path: str) -> None:
    """The export of a run on the second probe of `session` is valid, and has its unit's seconds and samples."""
    from pynwb import NWBHDF5IO, validate
    from spikeinterface.extractors import read_nwb_sorting

    assert validate(path=path) == [], validate(path=path)
    with NWBHDF5IO(path) as export, NWBHDF5IO("session.nwb") as source:
        file = export.read()
        units = file.units
        assert file.subject.fields == source.read().subject.fields
        assert file.experimenter == ("A", "B")
        # The series has 2,000 samples, a pause of 5 s, and 1,000 more.
        assert np.allclose(units["obs_intervals"][0], [[2.0, 2.08], [7.08, 7.12]], rtol=0, atol=1e-9)
        assert list(units["spike_samples"][0]) == [10, 1999, 2000, 2900]
        assert list(units["spike_times"][0]) == list(source.read().units["spike_times"][2])
    assert list(read_nwb_sorting(path, t_start=2.0).unit_ids) == [5]


def locust(path: str) -> None:
    """The tetrode at `path` as Intan and, through PyNWB and with gzip, as NWB."""
    from pynwb import NWBHDF5IO, H5DataIO, NWBFile
    from pynwb.ecephys import ElectricalSeries

    rate_hz = 15000.0
    samples = np.fromfile(path, "<i2").reshape(-1, 4)
    write_one_file(Path("locust.rhd"), Kind(False, (3, 3)), samples, rate_hz)
    write_folder(Path("locust-rhs"), Kind(True, (3, 3)), samples, rate_hz, per_channel=True)

    file = NWBFile("locust", "locust", datetime(2001, 2, 1, 9, tzinfo=UTC))
    group = file.create_electrode_group("tetrode", "tetrode", "antennal lobe", file.create_device("tetrode"))
    for _ in range(4):
        file.add_electrode(group=group, location="antennal lobe")
    region = file.create_electrode_table_region([0, 1, 2, 3], "all")
    data = H5DataIO(samples, chunks=(50_000, 4), compression="gzip")
    file.add_acquisition(
        ElectricalSeries(name="raw", data=data, electrodes=region, rate=rate_hz, starting_time=START_SECONDS)
    )
    with NWBHDF5IO("locust.nwb", "w") as io:
        io.write(file)


def read_exports(*paths: str) -> None:
    """Prints the rows of each export of a run on locust.nwb."""
    print(json.dumps([rows_of_export(path) for path in paths]))


def rows_of_export(path: str) -> Any:
    """Has PyNWB validate the file, and gives what it and SpikeInterface read."""
    from pynwb import NWBHDF5IO, validate
    from spikeinterface.extractors import read_nwb_sorting

    assert validate(path=path) == [], validate(path=path)
    with NWBHDF5IO(path) as io:
        file = io.read()
        assert file.session_start_time == file.timestamps_reference_time == datetime(2001, 2, 1, 9, tzinfo=UTC)
        rows = file.units.to_dataframe().drop(columns=["spike_times", "obs_intervals"]).reset_index()
        units = json.loads(rows.to_json(orient="records", double_precision=15))

    sorting = read_nwb_sorting(path, t_start=START_SECONDS)
    assert abs(sorting.sampling_frequency - 15000) < 1e-6
    for unit in units:
        unit["train"] = sorting.get_unit_spike_train(unit["id"]).tolist()
        assert sorting.get_unit_property(unit["id"], "advice") == unit["advice"]
    return units


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
