"""What the program gives, as a pandas frame and as a SpikeInterface sorting."""

from __future__ import annotations

import csv
import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame
    from spikeinterface.core import BaseSorting

# What `spikestab for-python frame` prints.
Table = dict[str, Any]

# The columns whose cells are lists of unit ids.
LISTS_OF_IDS = ("members", "merge_with")


def need(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f'{error}; pip install "spikestab[python]" brings it') from error


def own_ids(ids: list[Any], table: Table) -> list[Any]:
    """The program reads the text "3" as the number 3, so ids that were text become text again."""
    return [str(unit) for unit in ids] if table["has_text_ids"] else ids


def frame(table: Table) -> DataFrame:
    pandas = need("pandas")
    columns = dict(table["columns"])
    index = pandas.Index(own_ids(columns.pop("id"), table), name="unit_id")
    for name, values in columns.items():
        if name in LISTS_OF_IDS:
            columns[name] = [own_ids(ids, table) for ids in values]
        elif all(value is None for value in values):
            columns[name] = [float("nan")] * len(values)
    return pandas.DataFrame(columns, index=index)


def sorting(folder: Path, table: Table) -> BaseSorting:
    """The sorting that `export --sorting` has written to `folder`, with the ids and the times of the user's own."""
    core = need("spikeinterface.core")
    import numpy as np

    units = frame(table)
    id_of_cluster = ids_by_cluster(folder, units.index.tolist())
    ids = list(id_of_cluster.values())
    samples = np.load(folder / "spike_times.npy").ravel().astype("int64")
    clusters = np.load(folder / "spike_clusters.npy").ravel()
    starts = table["segment_starts"]

    # The spikes are in time order, so each segment is one stretch of them.
    borders = np.searchsorted(samples, starts[1:])
    segments = []
    for start, own_samples, own_clusters in zip(starts, np.split(samples, borders), np.split(clusters, borders)):
        order = np.argsort(own_clusters, kind="stable")
        trains = np.split(own_samples[order] - start, np.searchsorted(own_clusters[order], list(id_of_cluster)[1:]))
        segments.append(dict(zip(ids, trains)))
    result = core.NumpySorting.from_unit_dict(segments, table["rate"])

    for name, column in units.loc[ids].items():
        result.set_property(name, as_property(column))
    return result


def ids_by_cluster(folder: Path, ids: list[Any]) -> dict[int, Any]:
    """Which of `ids` each cluster of an export stands for, in the order of the clusters' numbers."""
    # The table guards an id that a spreadsheet would take for a formula.
    id_of_cell = {f"'{unit}": unit for unit in ids} | {str(unit): unit for unit in ids}
    id_of_cluster = {}
    with (folder / "cluster_info.tsv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            id_of_cluster[int(row["cluster_id"])] = id_of_cell[row.get("spikestab_unit") or row["cluster_id"]]
    return dict(sorted(id_of_cluster.items()))


def as_property(column: Any) -> Any:
    """A column as an array of numbers or of text, since SpikeInterface cannot save any other."""
    import numpy as np

    if column.dtype.kind in "biuf":
        return column.to_numpy()
    cells = column.astype(object).where(column.notna(), "")
    return np.array([" ".join(map(str, cell)) if isinstance(cell, list) else str(cell) for cell in cells])
