"""Any sorter that SpikeInterface runs. A nested parameter is named with dots, as in job_kwargs.n_jobs."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import spikestab_adapter as adapter
from spikestab_adapter import Info, Params

INSTALL = "pip install spikeinterface"
# SpikeInterface reports its own sorters as installed, and they fail only once they reach these imports.
NEEDS = {
    "tridesclous2": ["numba", "sklearn", "hdbscan"],
    "spykingcircus2": ["numba", "sklearn", "hdbscan"],
    "lupin": ["numba", "sklearn"],
    "simple": ["numba", "sklearn"],
}
SEEDS = ["seed", "whitening_seed"]


def flattened(params: Params, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in params.items():
        yield prefix + name, value
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")


def check(preset: str, params: Params) -> str:
    from spikeinterface import sorters
    from spikeinterface.core.job_tools import job_keys

    name = preset.partition(":")[2]
    if name not in sorters.sorter_dict:
        raise adapter.Refusal(f"SpikeInterface has no sorter {name}", f"it has {', '.join(sorters.sorter_dict)}")
    sorter = sorters.sorter_dict[name]
    missing = [package.replace("sklearn", "scikit-learn") for package in NEEDS.get(name, []) if not find_spec(package)]
    if missing:
        raise adapter.Refusal(f"it needs {' and '.join(missing)}", f"pip install {' '.join(missing)}")
    if not sorter.is_installed():
        raise adapter.Refusal("it is not installed", " ".join(sorter.installation_mesg.split()))
    defaults = dict(flattened(sorter.default_params()))
    # An empty table of options takes any name, but for job_kwargs, whose names SpikeInterface fixes.
    tables = {key for key, value in defaults.items() if value == {} and key != "job_kwargs"}
    open_ended = {key: None for key in params if key.rpartition(".")[0] in tables}
    jobs = {f"job_kwargs.{key}": None for key in job_keys if "job_kwargs" in defaults}
    seeds = {seed: 0 for seed in SEEDS if seed in defaults}
    adapter.check_params(params, {**jobs, **defaults, **open_ended, **seeds})
    return f"{sorter.get_sorter_version()} (SpikeInterface {version('spikeinterface')})"


def sort(preset: str, params: Params, info: Info) -> None:
    from spikeinterface import sorters

    name = preset.partition(":")[2]
    defaults = sorters.get_default_sorter_params(name)
    chosen: Params = {seed: info["seed"] for seed in SEEDS if seed in defaults}
    for key, value in params.items():
        first, *inner = key.split(".")
        if inner:
            table: Any = chosen.setdefault(first, defaults[first])
            for part in inner[:-1]:
                table = table[part]
            table[inner[-1]] = value
        else:
            chosen[key] = str(value) if isinstance(defaults[key], str) and type(value) is int else value
    folder = Path(tempfile.mkdtemp()) / "sorter"
    sorting = sorters.run_sorter(name, adapter.read_recording(info), folder=folder, verbose=True, **chosen)
    adapter.write_sorting(sorting, info)


def list_installed() -> None:
    try:
        from spikeinterface import sorters
    except ImportError as error:
        print(f"\nspikestab-error: {error}\nspikestab-hint: {INSTALL}")
        return
    ready = [name for name in sorters.installed_sorters() if all(map(find_spec, NEEDS.get(name, [])))]
    print(f"\nspikestab-answer: {' '.join(ready)}")


if __name__ == "__main__":
    if sys.argv[1:] == ["list"]:
        list_installed()
    else:
        adapter.main(INSTALL, check, sort)
