"""MountainSort5, after the band-pass filter and whitening that it expects."""

from __future__ import annotations

import dataclasses
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import spikestab_adapter as adapter
from spikestab_adapter import Checked, Info, Params

# This adapter's own parameters with their defaults. All others go to MountainSort5.
OWN: Params = {"scheme": 2, "freq_min": 300.0, "freq_max": 6000.0, "whiten": True, "block_duration_sec": 1800.0}
# Without radii, in µm, every spike is compared on every channel, which a large probe cannot afford.
SCHEME_1_DEFAULTS: Params = {"detect_channel_radius": 150, "snippet_mask_radius": 250}
SCHEME_2_DEFAULTS: Params = {
    "phase1_detect_channel_radius": 200,
    "detect_channel_radius": 50,
    "snippet_mask_radius": 250,
    "training_duration_sec": 300,
    "training_recording_sampling_mode": "uniform",
}
# The band ends no higher than this share of the sample rate, which keeps it below half.
HIGHEST_SHARE_OF_RATE = 0.45


def parameter_class(scheme: int) -> Any:
    """Scheme 3 is scheme 2 on one block of time after another, so the two share their parameters."""
    import mountainsort5

    return mountainsort5.Scheme1SortingParameters if scheme == 1 else mountainsort5.Scheme2SortingParameters


def scheme_defaults(scheme: int) -> Params:
    return SCHEME_1_DEFAULTS if scheme == 1 else SCHEME_2_DEFAULTS


def own_params(params: Params) -> Params:
    return {name: params.get(name, default) for name, default in OWN.items()}


def check(_preset: str, params: Params) -> Checked:
    adapter.check_spikeinterface()
    own = own_params(params)
    scheme = own["scheme"]
    if scheme not in (1, 2, 3):
        raise adapter.Refusal(f"it has no scheme {scheme}", "the schemes are 1, 2 and 3")

    fields = dataclasses.fields(parameter_class(scheme))
    defaults = {field.name: field.default for field in fields}
    adapter.check_params(params, {**defaults, **scheme_defaults(scheme), **OWN})
    for field in fields:
        value = params.get(field.name)
        if field.type is int and isinstance(value, float) and not value.is_integer():
            raise adapter.Refusal(f"the parameter {field.name} is {value}", "give a whole number")

    low_hz = own["freq_min"]
    high_hz = own["freq_max"]
    if not (low_hz and high_hz and 0 < low_hz < high_hz):
        raise adapter.Refusal(f"there is no band from {low_hz} to {high_hz} Hz", "give 0 < freq_min < freq_max")

    why_unseeded = None if own["whiten"] else "only its whitening takes one, and that is turned off"
    return Checked(version("mountainsort5"), why_unseeded)


def preprocessed(params: Params, info: Info) -> Any:
    """The recording as float32, filtered and whitened. What preprocessing has done is repeated only on request."""
    from spikeinterface.preprocessing import astype, bandpass_filter, whiten

    own = own_params(params)
    recording = adapter.read_recording(info)
    if adapter.was_done("is_highpassed", info) and not params.keys() & {"freq_min", "freq_max"}:
        recording = astype(recording, "float32")
    else:
        high_hz = min(own["freq_max"], HIGHEST_SHARE_OF_RATE * info["rate"])
        recording = bandpass_filter(recording, own["freq_min"], high_hz, dtype="float32")
    if params.get("whiten", not adapter.was_done("is_whitened", info)):
        recording = whiten(recording, dtype="float32", seed=info["seed"])
    if own["scheme"] != 1:
        # These schemes read the recording several times, so it is filtered once, to scratch.
        adapter.freeze_objects()
        recording = recording.save(folder=Path(tempfile.mkdtemp()) / "filtered", progress_bar=False)
    return recording


def sort(_preset: str, params: Params, info: Info) -> None:
    import mountainsort5

    own = own_params(params)
    scheme = own["scheme"]
    passed_on = {name: value for name, value in params.items() if name not in OWN}
    parameters = parameter_class(scheme)(**{**scheme_defaults(scheme), **passed_on})

    recording = preprocessed(params, info)
    if scheme == 1:
        sorting = mountainsort5.sorting_scheme1(recording, sorting_parameters=parameters)
    elif scheme == 2:
        sorting = mountainsort5.sorting_scheme2(recording, sorting_parameters=parameters)
    else:
        in_blocks = mountainsort5.Scheme3SortingParameters(parameters, own["block_duration_sec"])
        sorting = mountainsort5.sorting_scheme3(recording, sorting_parameters=in_blocks)
    adapter.write_sorting(sorting, info)


if __name__ == "__main__":
    adapter.main("pip install mountainsort5", check, sort)
