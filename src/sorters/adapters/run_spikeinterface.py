"""Any sorter that SpikeInterface runs. A nested parameter is named with dots, as in job_kwargs.n_jobs.

Besides the two usual commands it has `list`, which answers with the sorters that can run.
"""

from __future__ import annotations

import copy
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import spikestab_adapter as adapter
import spikestab_container as container
from spikestab_adapter import Checked, Info, Params, ProbeSize
from spikestab_packages import install_hint, package_of

INSTALL = "pip install spikeinterface"
# SpikeInterface reports its own sorters as installed, and they fail only once they reach these imports.
NEEDS = {
    "tridesclous2": ["scipy", "numba", "sklearn", "hdbscan"],
    "spykingcircus2": ["scipy", "numba", "sklearn", "hdbscan"],
    "lupin": ["scipy", "numba", "sklearn", "torch"],
    "simple": ["scipy", "numba", "sklearn"],
}
# What those sorters import besides, for each method of estimating motion.
MOTION_NEEDS = {"dredge_ap": ["torch"], "dredge_lfp": ["torch"], "medicine": ["torch", "medicine"]}
# Spyking Circus 2 corrects motion only on a probe with more channels than this, and no wider than this.
CIRCUS_FEW_CHANNELS = 32
CIRCUS_WIDEST_UM = 60
# The parameters by which sorters take a seed.
SEEDS = ["seed", "whitening_seed", "cluster_init_seed"]


def sorter_name(preset: str) -> str:
    return preset.removeprefix("spikeinterface:")


def missing_packages(modules: list[str]) -> list[str]:
    """Those of the `modules` that are not installed, by the names that pip knows."""
    return [package_of(module) for module in modules if not find_spec(module)]


def modules_for(name: str, params: Params) -> list[str]:
    """What one of SpikeInterface's own sorters imports with these parameters, but for correcting motion."""
    modules = NEEDS.get(name, [])
    if name == "simple" and params.get("clusterer", "hdbscan") == "hdbscan":
        return [*modules, "hdbscan"]
    return modules


def modules_for_motion(name: str, params: Params) -> list[str]:
    """What one of SpikeInterface's own sorters imports to correct motion, if these parameters ask for that."""
    if name not in NEEDS:
        return []
    from spikeinterface.preprocessing.motion import motion_options_preset

    defaults = copy.deepcopy(sorter_class(name).default_params())
    chosen = dict(flattened({**defaults, **nested(params, defaults)}))
    if not chosen.get("apply_motion_correction"):
        return []
    preset = chosen.get("motion_correction_preset") or chosen.get("motion_correction.preset")
    method_of_preset = motion_options_preset.get(preset, {}).get("estimate_motion_kwargs", {}).get("method")
    return MOTION_NEEDS.get(chosen.get("motion_correction.estimate_motion_kwargs.method", method_of_preset), [])


def sorter_class(name: str) -> Any:
    from spikeinterface import sorters

    if name not in sorters.sorter_dict:
        raise adapter.Refusal(f"SpikeInterface has no sorter {name}", f"it has {', '.join(sorters.sorter_dict)}")
    return sorters.sorter_dict[name]


def check_installed(sorter: Any, params: Params) -> None:
    missing = missing_packages(modules_for(sorter.sorter_name, params))
    if missing:
        raise adapter.Refusal(f"it needs {' and '.join(missing)}", f"pip install {' '.join(missing)}")
    if not sorter.is_installed():
        how = " ".join(sorter.installation_mesg.split())
        raise adapter.Refusal("it is not installed", f"give docker_image=true or singularity_image=true, or: {how}")


def known_defaults(sorter: Any) -> Params | None:
    """None for a sorter that lists its parameters itself, such as Kilosort4, if it is only in a container."""
    if "_dynamic_params" in vars(sorter) and not sorter.is_installed():
        return None
    return dict(sorter.default_params())


def sorters_own(params: Params) -> Params:
    """The parameters but for those about its container."""
    of_container = container.IMAGE_ARGUMENTS + (container.INSTALL_ARGUMENTS if container.engine_of(params) else [])
    return {name: value for name, value in params.items() if name not in of_container}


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
    sorter = sorter_class(sorter_name(preset))
    engine = container.engine_of(params)
    if engine:
        sorter_version = f"in the {engine} image {container.checked_image(engine, sorter, params)}"
    else:
        check_installed(sorter, params)
        sorter_version = sorter.get_sorter_version()
    versions = f"{sorter_version} (SpikeInterface {version('spikeinterface')})"

    defaults = known_defaults(sorter)
    if defaults is None:
        return Checked(versions, "its parameters are known only inside the container")
    own = sorters_own(params)
    adapter.check_params(own, accepted_params(defaults, own))
    return Checked(versions, why_unseeded(defaults, own))


def check_on_probe(preset: str, params: Params, probe: ProbeSize) -> None:
    """Refuses a correction of motion that would fail for lack of a package, which SpikeInterface does not look for."""
    name = sorter_name(preset)
    is_long_probe = probe.channels > CIRCUS_FEW_CHANNELS and probe.width_um <= CIRCUS_WIDEST_UM
    if container.engine_of(params) or (name == "spykingcircus2" and not is_long_probe):
        return
    missing = missing_packages(modules_for_motion(name, params))
    if missing:
        hint = f"pip install {' '.join(missing)}, or give --param apply_motion_correction=false"
        raise adapter.Refusal(f"it needs {' and '.join(missing)} to correct motion", hint)


def nested(params: Params, defaults: Params) -> Params:
    """Dotted parameters as the sorter takes them. A table in which one entry is set keeps its other defaults."""
    chosen: Params = {}
    for name, value in params.items():
        outermost, *inner = name.split(".")
        if inner:
            table: Any = chosen.setdefault(outermost, defaults.get(outermost, {}))
            for part in inner[:-1]:
                table = table.setdefault(part, {})
            table[inner[-1]] = value
        elif isinstance(defaults.get(name), str) and type(value) is int:
            # Text that happens to be digits, such as MountainSort5's scheme, was read as a number.
            chosen[name] = str(value)
        else:
            chosen[name] = value
    return chosen


def sort(preset: str, params: Params, info: Info) -> None:
    from spikeinterface import sorters

    name = sorter_name(preset)
    defaults = known_defaults(sorter_class(name)) or {}
    seeds = {seed: info["seed"] for seed in SEEDS if seed in defaults}
    chosen = {**seeds, **nested(params, defaults)}

    folder = Path(tempfile.mkdtemp()).resolve()
    if container.engine_of(params):
        container.watch_containers(folder)
    recording = adapter.read_recording(info)
    adapter.freeze_objects()
    # The folder goes by position, since SpikeInterface 0.100 has another name for it.
    sorting = sorters.run_sorter(name, recording, folder / "sorter", verbose=True, **chosen)
    adapter.write_sorting(sorting, info)


def list_installed() -> None:
    try:
        from spikeinterface import sorters
    except ImportError as error:
        adapter.tell("error", str(error))
        adapter.tell("hint", install_hint(INSTALL, error))
        return
    ready = []
    for name in sorters.installed_sorters():
        if not missing_packages(modules_for(name, {}) + modules_for_motion(name, {})):
            ready.append(name)
    adapter.tell("answer", " ".join(ready))


if __name__ == "__main__":
    if sys.argv[1:] == ["list"]:
        list_installed()
    else:
        adapter.main(INSTALL, check, sort, check_on_probe)
