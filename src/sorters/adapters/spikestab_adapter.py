"""What the adapters share: their command line, parameters, and the recording as SpikeInterface sees it."""

from __future__ import annotations

import difflib
import json
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

Params = dict[str, Any]
Info = dict[str, Any]


class Refusal(Exception):
    """A reason not to start, with the way out."""

    def __init__(self, cause: str, hint: str) -> None:
        super().__init__(cause)
        self.hint = hint


def parse_value(text: str) -> Any:
    """Reads JSON, and Python's spelling of its constants. Anything else stays text; nothing is evaluated."""
    constants = {"true": True, "false": False, "none": None}
    try:
        return constants[text.lower()] if text.lower() in constants else json.loads(text)
    except ValueError:
        return text


def check_params(params: Params, defaults: Params, reserved: Iterable[str] = ()) -> None:
    """Refuses unknown names, and text where the default is a number or a flag."""
    known = sorted(set(defaults) - set(reserved))
    for name, value in params.items():
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            hint = f"did you mean {near[0]}?" if near else f"its parameters are {', '.join(known)}"
            raise Refusal(f"it has no parameter {name}", hint)
        if isinstance(value, str) and isinstance(defaults[name], (int, float)):
            raise Refusal(f"the parameter {name} is {value!r}", f"give a value like its default, {defaults[name]}")


def read_recording(info: Info) -> Any:
    """The neural channels with their geometry."""
    import probeinterface
    import spikeinterface.core as core

    recording = core.read_binary(
        info["input"],
        sampling_frequency=info["rate"],
        dtype=info["dtype"],
        num_channels=info["channels"],
        gain_to_uV=info["uv_per_bit"] or 1.0,
        offset_to_uV=0.0,
    )
    recording = recording.select_channels(info["neural_columns"])
    probe = probeinterface.read_probeinterface(info["probe"]).probes[0]
    probe.set_device_channel_indices(range(probe.get_contact_count()))
    # Versions differ in whether this changes the recording or returns a new one.
    wired = recording.set_probe(probe)
    recording = recording if wired is None else wired
    if info["dtype"].startswith("uint"):
        from spikeinterface.preprocessing import unsigned_to_signed

        recording = unsigned_to_signed(recording)
    return recording


def write_sorting(sorting: Any, info: Info) -> None:
    """Leaves a SpikeInterface sorting as the two arrays of a Phy folder."""
    import numpy as np

    spikes = sorting.to_spike_vector()
    numeric = all(str(unit).isdigit() for unit in sorting.unit_ids)
    ids = np.array([int(unit) if numeric else index for index, unit in enumerate(sorting.unit_ids)], dtype="int64")
    np.save(Path(info["output"]) / "spike_times.npy", spikes["sample_index"].astype("int64"))
    np.save(Path(info["output"]) / "spike_clusters.npy", ids[spikes["unit_index"]])


def main(install: str, check: Callable[[str, Params], str], sort: Callable[[str, Params, Info], None]) -> None:
    """Serves `check PRESET PARAMS` and `sort PRESET INFO`. `check` gives the sorter's version."""
    verb, preset, argument = sys.argv[1:]
    info: Info = json.loads(Path(argument).read_text(encoding="utf-8")) if verb == "sort" else {}
    given = info["params"] if verb == "sort" else json.loads(argument)
    params = {name: parse_value(text) for name, text in given.items()}
    try:
        try:
            version = check(preset, params)
        except ImportError as error:
            raise Refusal(str(error).splitlines()[0], install) from error
        if verb == "sort" and info["sorter_version"] not in (None, version):
            cause = f"its version is now {version}, but the run began with {info['sorter_version']}"
            raise Refusal(cause, "install that version again, or start a new run")
    except Refusal as refusal:
        print(f"\nspikestab-error: {refusal}\nspikestab-hint: {refusal.hint}")
        sys.exit(2)
    if verb == "sort":
        sort(preset, params, info)
    else:
        print(f"\nspikestab-answer: {version}")
