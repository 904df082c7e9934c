"""MountainSort5, after the band-pass filter and whitening that it expects."""

from __future__ import annotations

import dataclasses
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import spikestab_adapter as adapter
from spikestab_adapter import Info, Params

OWN: Params = {"scheme": 2, "freq_min": 300.0, "freq_max": 6000.0, "whiten": True, "block_duration_sec": 1800.0}
# Without radii, in µm, every spike is compared on every channel, which a large probe cannot afford.
NEIGHBOURHOODS: dict[int, Params] = {
    1: {"detect_channel_radius": 150, "snippet_mask_radius": 250},
    2: {
        "phase1_detect_channel_radius": 200,
        "detect_channel_radius": 50,
        "snippet_mask_radius": 250,
        "training_duration_sec": 300,
        "training_recording_sampling_mode": "uniform",
    },
}


def parameter_class(scheme: int) -> Any:
    import mountainsort5

    return mountainsort5.Scheme1SortingParameters if scheme == 1 else mountainsort5.Scheme2SortingParameters


def check(_preset: str, params: Params) -> str:
    scheme = params.get("scheme", OWN["scheme"])
    if scheme not in (1, 2, 3):
        raise adapter.Refusal(f"it has no scheme {scheme}", "the schemes are 1, 2 and 3")
    fields = dataclasses.fields(parameter_class(scheme))
    defaults = {field.name: field.default for field in fields}
    adapter.check_params(params, {**defaults, **NEIGHBOURHOODS[min(scheme, 2)], **OWN})
    for field in fields:
        if field.type is int and isinstance(params.get(field.name), float) and params[field.name] % 1:
            raise adapter.Refusal(f"the parameter {field.name} is {params[field.name]}", "give a whole number")
    low, high = ({**OWN, **params}[name] for name in ("freq_min", "freq_max"))
    if not (low and high and 0 < low < high):
        raise adapter.Refusal(f"there is no band from {low} to {high} Hz", "give 0 < freq_min < freq_max")
    return version("mountainsort5")


def sort(_preset: str, params: Params, info: Info) -> None:
    import mountainsort5
    from spikeinterface.preprocessing import bandpass_filter, whiten

    own = {name: params.pop(name, default) for name, default in OWN.items()}
    parameters = parameter_class(own["scheme"])(**{**NEIGHBOURHOODS[min(own["scheme"], 2)], **params})
    highest = min(own["freq_max"], 0.45 * info["rate"])
    recording = bandpass_filter(adapter.read_recording(info), own["freq_min"], highest, dtype="float32")
    if own["whiten"]:
        recording = whiten(recording, dtype="float32", seed=info["seed"])
    if own["scheme"] == 1:
        sorting = mountainsort5.sorting_scheme1(recording, sorting_parameters=parameters)
    else:
        # These schemes read the recording several times, so it is filtered once, to scratch.
        recording = recording.save(folder=Path(tempfile.mkdtemp()) / "filtered", progress_bar=False)
        if own["scheme"] == 2:
            sorting = mountainsort5.sorting_scheme2(recording, sorting_parameters=parameters)
        else:
            blocks = mountainsort5.Scheme3SortingParameters(parameters, own["block_duration_sec"])
            sorting = mountainsort5.sorting_scheme3(recording, sorting_parameters=blocks)
    adapter.write_sorting(sorting, info)


if __name__ == "__main__":
    adapter.main("pip install mountainsort5", check, sort)
