"""Runs a chain of SpikeInterface's preprocessing steps on a raw copy. It is called in one of three ways:

    check CHAIN         looks at the names of the steps and their arguments, and answers with SpikeInterface's version
    try CHAIN INFO      the same, and runs them on an excerpt; it leaves result.json
    apply CHAIN INFO    for each sorter call; it leaves recording.bin and result.json

CHAIN and INFO are JSON files, and what is left goes into INFO's output. src/sorters/preprocessing is the other side.
"""

from __future__ import annotations

import copy
import difflib
import inspect
import itertools
import json
import os
import sys
from collections.abc import Callable, Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import spikestab_adapter as adapter
from spikestab_adapter import Info, Params, Refusal
from spikestab_packages import install_hint

# A step's "name" and its "params".
Step = dict[str, Any]

INSTALL = "pip install spikeinterface scipy"
SAMPLE_TYPES = ["uint8", "int16", "uint16", "int32", "uint32", "float32", "float64"]
# Each job holds some seconds of every channel as float64, and gets at least this much of the recording.
MOST_JOBS = 8
LEAST_BYTES_PER_JOB = 256 << 20

# Steps that are not run, with the reason.
UNFIT = {
    "resample": "spike times must count the recording's own samples",
    "decimate": "spike times must count the recording's own samples",
    "zero_channel_pad": "it makes channels that the recording lacks",
    "average_across_direction": "it makes channels that the recording lacks",
    "deepinterpolate": "its model file can hold code, and would not be stored with the run",
}
DETECT_BAD_CHANNELS = ["detect_and_remove_bad_channels", "detect_and_interpolate_bad_channels"]
# Steps that estimate something from random chunks, and take the arguments of get_random_data_chunks.
SAMPLING = ["whiten", "zscore", "center", "normalize_by_quantile"]
# Steps that draw at random unless they have the argument seed.
SEEDED = [*DETECT_BAD_CHANNELS, *SAMPLING, "detect_and_remove_artifacts", "silence_periods"]
# Steps after which a count stands for no fixed voltage.
RESCALING = ["whiten", "zscore", "normalize_by_quantile", "scale", "directional_derivative"]
# Steps whose arguments count samples from the start of the user's recording.
TIMED = ["remove_artifacts", "silence_periods"]
# Arguments that name channels.
CHANNEL_ARGUMENTS = ["bad_channel_ids", "ref_channel_ids", "groups", "channel_ids"]
INTERPOLATE_BAD_CHANNELS = "detect_and_interpolate_bad_channels"
# That step's one argument that is not SpikeInterface's. It has channels outside the brain treated as the IBL does.
SPARE_OUTSIDE = "spare_outside_channels"
# The property that marks those channels for later steps.
IS_SPARED = "spikestab_is_spared"


def step_functions() -> dict[str, Callable[..., Any]]:
    """The steps that SpikeInterface's pipelines take, by name."""
    from spikeinterface import preprocessing

    if not hasattr(preprocessing, "apply_preprocessing_pipeline"):
        cause = f"SpikeInterface {version('spikeinterface')} has no preprocessing pipelines"
        raise Refusal(cause, "pip install --upgrade spikeinterface")
    return {function.__name__: function for function in preprocessing.preprocessor_dict.values()}


def argument_names(function: Callable[..., Any]) -> set[str]:
    """What a step takes, itself or for the function to which it passes the rest on."""
    from spikeinterface import core, preprocessing

    passed_on_to = {
        "filter_kwargs": preprocessing.filter,
        "detect_bad_channels_kwargs": preprocessing.detect_bad_channels,
    }
    # The first is the recording.
    _, *parameters = inspect.signature(function).parameters.values()
    names = set()
    for parameter in parameters:
        if parameter.kind != parameter.VAR_KEYWORD:
            names.add(parameter.name)
        elif parameter.name in passed_on_to:
            names |= argument_names(passed_on_to[parameter.name])
        elif parameter.name == "random_chunk_kwargs":
            names |= argument_names(core.get_random_data_chunks)
        elif parameter.name == "random_slices_kwargs":
            names |= {"num_chunks_per_segment", "chunk_duration", "chunk_size", "margin_frames", "method", "seed"}
        elif parameter.name == "noise_levels_kwargs":
            names.add("random_slices_kwargs")
    return names


def suggestion(name: str, known: Iterable[str]) -> str:
    choices = sorted(known)
    near = difflib.get_close_matches(name, choices, n=1)
    return f"did you mean {near[0]}?" if near else f"there are {', '.join(choices) or 'none'}"


def check_names(steps: list[Step]) -> None:
    functions = step_functions()
    for step in steps:
        name = step["name"]
        if name in UNFIT:
            raise Refusal(f"{name} cannot be a step, since {UNFIT[name]}", "leave it out, or put it in a command")
        if name not in functions:
            raise Refusal(f"SpikeInterface has no step {name}", suggestion(name, functions.keys() - UNFIT.keys()))
        known = argument_names(functions[name])
        if name == INTERPOLATE_BAD_CHANNELS:
            known.add(SPARE_OUTSIDE)
        for argument in step["params"].keys() - known:
            raise Refusal(f"the step {name} has no argument {argument}", suggestion(argument, known))


def check_fit(name: str, params: Params, info: Info) -> None:
    """Refuses a step that needs what the recording's files do not say. Most would run, and give nonsense."""
    if name == "phase_shift" and info["inter_sample_shift"] is None and "inter_sample_shift" not in params:
        raise Refusal(
            "phase_shift needs each channel's inter_sample_shift, which this recording does not give",
            "give it as an argument, or leave the step out; joined parts must all have the same shifts",
        )
    if not isinstance(params.get(SPARE_OUTSIDE, False), bool):
        raise Refusal(f"{SPARE_OUTSIDE} is {params[SPARE_OUTSIDE]!r}", "give true or false")
    if info["gains"] is None:
        is_by_power = name in DETECT_BAD_CHANNELS and params.get("method", "coherence+psd") == "coherence+psd"
        is_detecting = "bad_channel_ids" not in params or params.get(SPARE_OUTSIDE)
        if is_by_power and is_detecting and "psd_hf_threshold" not in params:
            raise Refusal(
                f"{name} has a threshold in µV, and this recording gives no gains",
                'give it the method "mad" or "std", or a psd_hf_threshold in counts',
            )
        if name == "scale_to_physical_units":
            raise Refusal(f"{name} needs gains, which this recording does not give", "use scale")
    if name in TIMED and info["first_sample"]:
        raise Refusal(f"{name} counts samples from the start of the recording", "leave out --start")


def channel_ids(given: Any, info: Info) -> Any:
    """One channel, or lists of them, with each name such as AP3 or imec0.ap#AP3 replaced by its column in the file."""
    if isinstance(given, list):
        return [channel_ids(item, info) for item in given]
    if not isinstance(given, str):
        return given
    names = [name.rpartition("#")[2] for name in info["channel_names"]]
    name = given.rpartition("#")[2]
    if name not in names:
        raise Refusal(f"no channel that is sorted is called {given}", f"they are called {names[0]} to {names[-1]}")
    return info["file_columns"][names.index(name)]


def arguments_of(step: Step, info: Info, earlier: dict[str, Any]) -> Params:
    """A step's arguments for this call. `earlier` has the recording after each step so far, and the "raw" one."""
    name = step["name"]
    params: Params = copy.deepcopy(step["params"])
    for argument, value in params.items():
        if argument in CHANNEL_ARGUMENTS:
            params[argument] = channel_ids(value, info)
        elif "recording" in argument and isinstance(value, str):
            params[argument] = earlier[value.removeprefix("pipeline[").removesuffix("]")]
    # SpikeInterface passes over a channel to remove that it does not find.
    for channel in params.get("bad_channel_ids") or []:
        if channel not in info["file_columns"]:
            cause = f"{name} names channel {channel}, which is not among those sorted"
            raise Refusal(cause, "count channels from 0 in your file, and name only those that are used")

    if name in SEEDED and params.get("seed") is None:
        params["seed"] = info["seed"]
    if name == "highpass_spatial_filter":
        # These go to get_noise_levels, which has a table of its own for them.
        for_noise: Params = params.get("random_slice_kwargs") or {}
        slices: Params = for_noise.get("random_slices_kwargs") or for_noise
        params["random_slice_kwargs"] = {"random_slices_kwargs": {"seed": info["seed"], **slices}}
    return params


def with_few_chunks(name: str, params: Params) -> Params:
    """On an excerpt, a hundred random chunks show no more than a few."""
    if name in DETECT_BAD_CHANNELS:
        return {**params, "num_random_chunks": 3}
    if name in SAMPLING:
        return {**params, "num_chunks_per_segment": 3}
    if name == "highpass_spatial_filter":
        params["random_slice_kwargs"]["random_slices_kwargs"]["num_chunks_per_segment"] = 1
    return params


def interpolate_inside_brain(recording: Any, params: Params) -> Any:
    """Interpolates the bad channels but for those outside the brain, which are marked instead.

    SpikeInterface would interpolate those too, and leave zeros in all that are far from a good channel.
    """
    from spikeinterface.preprocessing import detect_bad_channels, interpolate_bad_channels

    bad_ids = params.pop("bad_channel_ids", None)
    detected_ids, labels = detect_bad_channels(recording, **params)
    is_outside = labels == "out"
    if bad_ids is None:
        outside_ids = set(recording.channel_ids[is_outside])
        bad_ids = [channel for channel in detected_ids if channel not in outside_ids]
    interpolated = interpolate_bad_channels(recording, bad_ids)
    interpolated.set_property(IS_SPARED, is_outside)
    return interpolated


def spatial_filter_by_shank(recording: Any, params: Params, info: Info) -> Any:
    """SpikeInterface would filter across the shanks of a probe, as if they were one. Spared channels pass unchanged."""
    from spikeinterface.preprocessing import astype, highpass_spatial_filter

    shank_of = dict(zip(info["file_columns"], info["shanks"]))
    is_spared = recording.get_property(IS_SPARED)
    spared_ids = [] if is_spared is None else list(recording.channel_ids[is_spared])
    inside_ids = [channel for channel in recording.channel_ids if channel not in spared_ids]
    shanks = [shank_of[channel] for channel in inside_ids]
    usual_padding = inspect.signature(highpass_spatial_filter).parameters["n_channel_pad"].default
    filtered = []
    for shank in sorted(set(shanks)):
        channels = [channel for channel in inside_ids if shank_of[channel] == shank]
        padding = {"n_channel_pad": min(usual_padding, len(channels))}
        filtered.append(highpass_spatial_filter(recording.select_channels(channels), **{**padding, **params}))
    if spared_ids:
        filtered.append(astype(recording.select_channels(spared_ids), params.get("dtype") or recording.get_dtype()))
    return filtered[0] if len(filtered) == 1 else rejoined(filtered, recording)


def rejoined(parts: list[Any], recording: Any) -> Any:
    """The `parts`, each of which has some channels of `recording`, as one recording with its order of channels."""
    from spikeinterface.core import aggregate_channels
    from spikeinterface.preprocessing import interpolate_bad_channels

    joined_ids = [channel for part in parts for channel in part.channel_ids]
    joined = adapter.with_probe(aggregate_channels(parts, renamed_channel_ids=joined_ids), recording.get_probe())
    # An aggregate gives its samples part after part, in whatever order its channels are asked for. Interpolating no
    # channel changes no sample, but reads them all and then picks those that are asked for.
    joined = interpolate_bad_channels(joined, []).select_channels(recording.channel_ids)
    joined.annotate(is_filtered=recording.is_filtered())
    return adapter.with_probe(joined, recording.get_probe())


def check_order_of_shanks(chain: dict[str, Any], info: Info) -> None:
    """Refuses to go on with a run whose baseline got the samples of one channel under the position of another."""
    if chain.get("keeps_channel_order") or all(step["name"] != "highpass_spatial_filter" for step in chain["steps"]):
        return
    shanks_in_turn = [shank for shank, _ in itertools.groupby(info["shanks"])]
    if len(shanks_in_turn) > len(set(shanks_in_turn)):
        cause = "when the run began, highpass_spatial_filter mixed up the channels of alternating shanks"
        raise Refusal(cause, "the run's results do not hold; start a new run")


def chained(steps: list[Step], info: Info, is_excerpt: bool) -> Any:
    """The recording after all the steps. Its channels' ids are their columns in the user's file."""
    functions = step_functions()
    recording = adapter.read_recording(info).rename_channels(info["file_columns"])
    earlier = {"raw": recording}
    for step in steps:
        name = step["name"]
        check_fit(name, step["params"], info)
        # Unsigned samples have been made signed already.
        if name == "unsigned_to_signed" and info["dtype"].startswith("uint"):
            continue
        try:
            params = arguments_of(step, info, earlier)
            if is_excerpt:
                params = with_few_chunks(name, params)
            if name == "highpass_spatial_filter":
                recording = spatial_filter_by_shank(recording, params, info)
            elif params.pop(SPARE_OUTSIDE, False):
                recording = interpolate_inside_brain(recording, params)
            else:
                recording = functions[name](recording, **params)
            if recording.get_num_channels() == 0:
                raise Refusal(f"{name} leaves no channel", "change its method or its thresholds")
            if is_excerpt:
                check_finite(name, recording)
        except (Refusal, ImportError):
            raise
        except Exception as error:
            if not is_excerpt:
                raise
            cause = " ".join(f"the step {name} fails on this recording: {error}".split())
            raise Refusal(cause, f"see its arguments in help(spikeinterface.preprocessing.{name})") from error
        earlier[name] = recording
    return recording


def check_finite(name: str, recording: Any) -> None:
    """A step computes nothing until samples are asked for, and many a wrong argument shows only then."""
    import numpy as np

    traces = recording.get_traces(start_frame=0, end_frame=min(1000, recording.get_num_samples()))
    if not np.isfinite(traces).all():
        raise Refusal(f"{name} gives values that are not numbers", "remove flat channels before it")


def is_highpass(step: Step) -> bool:
    params = step["params"]
    if step["name"] == "filter":
        return params.get("btype", "bandpass") in ("bandpass", "highpass")
    if step["name"] == "gaussian_filter":
        return params.get("freq_min", True) is not None
    return step["name"] in ("highpass_filter", "bandpass_filter")


def result_of(recording: Any, steps: list[Step], info: Info) -> dict[str, Any]:
    dtype = recording.get_dtype().name
    if dtype not in SAMPLE_TYPES:
        raise Refusal(f"it leaves {dtype} samples", f"give its last step one of {', '.join(SAMPLE_TYPES)} as dtype")

    names = {step["name"] for step in steps}
    if info["gains"] is None or names.intersection(RESCALING):
        uv_per_bit = [None] * recording.get_num_channels()
    else:
        uv_per_bit = recording.get_channel_gains().tolist()
    return {
        "kept": [info["file_columns"].index(channel) for channel in recording.channel_ids],
        "dtype": dtype,
        "uv_per_bit": uv_per_bit,
        "effects": {
            "is_highpassed": any(is_highpass(step) for step in steps),
            "is_whitened": "whiten" in names,
            "is_phase_shifted": "phase_shift" in names,
        },
    }


def preprocess(steps: list[Step], info: Info, is_excerpt: bool) -> None:
    from spikeinterface import core

    worth_a_job = Path(info["input"]).stat().st_size // LEAST_BYTES_PER_JOB
    cores = len(os.sched_getaffinity(0))
    # The chunks are the same for any number of jobs, and so is the result.
    core.set_global_job_kwargs(n_jobs=max(1, min(MOST_JOBS, cores, worth_a_job)), progress_bar=not is_excerpt)

    recording = chained(steps, info, is_excerpt)
    result = result_of(recording, steps, info)
    output = Path(info["output"])
    if not is_excerpt:
        removed = [name for place, name in enumerate(info["channel_names"]) if place not in result["kept"]]
        print(f"preprocessing keeps {len(result['kept'])} channels, and removes {', '.join(removed) or 'none'}")
        adapter.freeze_objects()
        core.write_binary_recording(recording, [output / "recording.bin"], add_file_extension=False)
    (output / "result.json").write_text(json.dumps(result), encoding="utf-8")


def main() -> None:
    verb, *paths = sys.argv[1:]
    chain, *infos = [json.loads(Path(path).read_text(encoding="utf-8")) for path in paths]
    try:
        check_names(chain["steps"])
        adapter.check_version(version("spikeinterface"), chain["version"])
        for info in infos:
            check_order_of_shanks(chain, info)
            preprocess(chain["steps"], info, is_excerpt=verb == "try")
    except ImportError as error:
        raise Refusal(str(error).splitlines()[0], install_hint(INSTALL, error)) from error
    if verb != "apply":
        adapter.tell("answer", version("spikeinterface"))


if __name__ == "__main__":
    adapter.serve(main)
