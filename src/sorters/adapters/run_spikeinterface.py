"""Any sorter that SpikeInterface runs. A nested parameter is named with dots, as in job_kwargs.n_jobs.

Besides the two usual commands it has `list`, which answers with the sorters that can run.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import spikestab_adapter as adapter
from spikestab_adapter import Checked, Info, Params

INSTALL = "pip install spikeinterface"
# SpikeInterface reports its own sorters as installed, and they fail only once they reach these imports.
NEEDS = {
    "tridesclous2": ["numba", "sklearn", "hdbscan"],
    "spykingcircus2": ["numba", "sklearn", "hdbscan"],
    "lupin": ["numba", "sklearn"],
    "simple": ["numba", "sklearn"],
}
# The parameters by which sorters take a seed.
SEEDS = ["seed", "whitening_seed", "cluster_init_seed"]


def sorter_name(preset: str) -> str:
    return preset.removeprefix("spikeinterface:")


def missing_packages(name: str) -> list[str]:
    """What one of SpikeInterface's own sorters lacks, by the names that pip knows."""
    modules = [module for module in NEEDS.get(name, []) if not find_spec(module)]
    return ["scikit-learn" if module == "sklearn" else module for module in modules]


def installed_sorter(name: str) -> Any:
    """SpikeInterface's class for a sorter that can run here."""
    from spikeinterface import sorters

    if name not in sorters.sorter_dict:
        raise adapter.Refusal(f"SpikeInterface has no sorter {name}", f"it has {', '.join(sorters.sorter_dict)}")
    missing = missing_packages(name)
    if missing:
        raise adapter.Refusal(f"it needs {' and '.join(missing)}", f"pip install {' '.join(missing)}")
    sorter = sorters.sorter_dict[name]
    if not sorter.is_installed():
        raise adapter.Refusal("it is not installed", " ".join(sorter.installation_mesg.split()))
    return sorter


def flattened(params: Params, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every parameter under its dotted name: a table, and then each of its entries."""
    for name, value in params.items():
        yield prefix + name, value
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")


def accepted_params(defaults: Params, given: Params) -> Params:
    """Every dotted name that may be given, with a value of the right type, or None where any will do."""
    from spikeinterface.core.job_tools import job_keys

    accepted = dict(flattened(defaults))
    if "job_kwargs" in defaults:
        for key in job_keys:
            accepted.setdefault(f"job_kwargs.{key}", None)

    # An empty table of options takes any name, but for job_kwargs, whose names SpikeInterface fixes.
    for name in given:
        table = name.rpartition(".")[0]
        if accepted.get(table) == {} and table != "job_kwargs":
            accepted[name] = None

    # A seed's default is often None, which would let text through.
    for seed in SEEDS:
        if seed in defaults:
            accepted[seed] = 0
    return accepted


def why_unseeded(defaults: Params, given: Params) -> str | None:
    seeds = [seed for seed in SEEDS if seed in defaults]
    if not seeds:
        return "it has no parameter for one"
    if all(seed in given for seed in seeds):
        return f"the parameter {seeds[0]} is set for every call"
    return None


def check(preset: str, params: Params) -> Checked:
    adapter.check_spikeinterface()
    sorter = installed_sorter(sorter_name(preset))
    defaults = sorter.default_params()
    adapter.check_params(params, accepted_params(defaults, params))
    versions = f"{sorter.get_sorter_version()} (SpikeInterface {version('spikeinterface')})"
    return Checked(versions, why_unseeded(defaults, params))


def nested(params: Params, defaults: Params) -> Params:
    """Dotted parameters as the sorter takes them. A table in which one entry is set keeps its other defaults."""
    chosen: Params = {}
    for name, value in params.items():
        outermost, *inner = name.split(".")
        if inner:
            table: Any = chosen.setdefault(outermost, defaults[outermost])
            for part in inner[:-1]:
                table = table[part]
            table[inner[-1]] = value
        elif isinstance(defaults[name], str) and type(value) is int:
            # Text that happens to be digits, such as MountainSort5's scheme, was read as a number.
            chosen[name] = str(value)
        else:
            chosen[name] = value
    return chosen


def sort(preset: str, params: Params, info: Info) -> None:
    from spikeinterface import sorters

    name = sorter_name(preset)
    defaults = sorters.get_default_sorter_params(name)
    seeds = {seed: info["seed"] for seed in SEEDS if seed in defaults}
    chosen = {**seeds, **nested(params, defaults)}

    # The folder goes by position, since SpikeInterface 0.100 has another name for it.
    folder = Path(tempfile.mkdtemp()) / "sorter"
    sorting = sorters.run_sorter(name, adapter.read_recording(info), folder, verbose=True, **chosen)
    adapter.write_sorting(sorting, info)


def list_installed() -> None:
    try:
        from spikeinterface import sorters
    except ImportError as error:
        adapter.tell("error", str(error))
        adapter.tell("hint", INSTALL)
        return
    ready = [name for name in sorters.installed_sorters() if not missing_packages(name)]
    adapter.tell("answer", " ".join(ready))


if __name__ == "__main__":
    if sys.argv[1:] == ["list"]:
        list_installed()
    else:
        adapter.main(INSTALL, check, sort)
