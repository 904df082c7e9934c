"""What the adapters share: their command line, parameters, and the recording as SpikeInterface sees it.

An adapter is started in one of two ways:

    check PRESET REQUEST   at submission, with "params" and "probe" in JSON; it answers with the sorter's version
    sort PRESET INFO       for each sorter call, with the path of info.json

Packages print what they like on import, so each line that is meant for spikestab starts with "spikestab-KIND: ".
"""

from __future__ import annotations

import difflib
import gc
import json
import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from spikestab_packages import install_hint

# A sorter's parameters by name, as Python values.
Params = dict[str, Any]
# The content of info.json, which src/sorters/info.rs defines.
Info = dict[str, Any]

REFUSED_STATUS = 2
OLDEST_SPIKEINTERFACE = (0, 100)


class Refusal(Exception):
    """A reason not to start, with the way out."""

    def __init__(self, cause: str, hint: str) -> None:
        super().__init__(cause)
        self.hint = hint


@dataclass
class Checked:
    """What is learnt of a sorter that can run."""

    version: str
    # Why it gets no seed of its own in each call, as a clause; None if it does.
    why_unseeded: str | None


@dataclass
class ProbeSize:
    """What is known of the recording at submission."""

    channels: int
    width_um: float


def tell(kind: str, text: str) -> None:
    """Prints a marked line. The break before it ends whatever a package left unfinished."""
    print(f"\nspikestab-{kind}: {text}")


def parse_value(text: str) -> Any:
    """Reads JSON, and Python's spelling of its constants. Anything else stays text; nothing is evaluated."""
    constants = {"true": True, "false": False, "none": None}
    if text.lower() in constants:
        return constants[text.lower()]
    try:
        return json.loads(text)
    except ValueError:
        return text


def parse_params(typed: dict[str, str]) -> Params:
    return {name: parse_value(text) for name, text in typed.items()}


def check_params(params: Params, defaults: Params, reserved: Iterable[str] = ()) -> None:
    """Refuses unknown or reserved names, and text where the default is a number or a flag."""
    known = sorted(set(defaults) - set(reserved))
    for name, value in params.items():
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            hint = f"did you mean {near[0]}?" if near else f"its parameters are {', '.join(known)}"
            raise Refusal(f"it has no parameter {name}", hint)
        if isinstance(value, str) and isinstance(defaults[name], (int, float)):
            raise Refusal(f"the parameter {name} is {value!r}", f"give a value like its default, {defaults[name]}")


def check_spikeinterface() -> None:
    """Refuses a release that is older than any that these adapters were tried with, before it is imported."""
    try:
        installed = metadata.version("spikeinterface")
    except metadata.PackageNotFoundError:
        # Importing it says better what is missing.
        return
    release = tuple(int(number) for number in re.findall(r"\d+", installed)[:2])
    if release < OLDEST_SPIKEINTERFACE:
        oldest = ".".join(map(str, OLDEST_SPIKEINTERFACE))
        raise Refusal(f"it has SpikeInterface {installed}, and needs {oldest}", "pip install --upgrade spikeinterface")


def was_done(effect: str, info: Info) -> bool:
    """Whether the run's preprocessing has had an effect on the copy, such as "is_whitened"."""
    return bool(info["preprocessed"] and info["preprocessed"][effect])


def with_probe(recording: Any, probe: Any) -> Any:
    """The recording, with the probe's contacts wired to its channels in order."""
    probe.set_device_channel_indices(range(probe.get_contact_count()))
    # Versions differ in whether this changes the recording or returns a new one.
    wired = recording.set_probe(probe)
    return recording if wired is None else wired


def read_recording(info: Info) -> Any:
    """The neural channels with all that is known of them, as a SpikeInterface recording of a signed type."""
    import probeinterface
    import spikeinterface.core as core

    recording = core.read_binary(
        # SpikeInterface shows a container the file's real folder, and no link to it.
        Path(info["input"]).resolve(),
        sampling_frequency=info["rate"],
        dtype=info["dtype"],
        num_channels=info["channels"],
        gain_to_uV=info["uv_per_bit"] or 1.0,
        offset_to_uV=0.0,
    )
    # SpikeInterface 0.100 has this under another name.
    select_channels = getattr(recording, "select_channels", None) or recording.channel_slice
    recording = select_channels(info["neural_columns"])

    recording = with_probe(recording, probeinterface.read_probeinterface(info["probe"]).probes[0])

    if info["gains"]:
        recording.set_channel_gains(info["gains"])
        recording.set_property("gain_to_physical_unit", info["gains"])
        recording.set_property("offset_to_physical_unit", [0.0] * len(info["gains"]))
        recording.set_property("physical_unit", ["uV"] * len(info["gains"]))
    if info["channel_names"]:
        recording.set_property("channel_name", info["channel_names"])
    if info["inter_sample_shift"]:
        recording.set_property("inter_sample_shift", info["inter_sample_shift"])
    recording.annotate(is_filtered=was_done("is_highpassed", info))

    if info["dtype"].startswith("uint"):
        from spikeinterface.preprocessing import unsigned_to_signed

        recording = unsigned_to_signed(recording)
    return recording


def freeze_objects() -> None:
    """Spares the garbage collector all that is loaded so far. It is for just before a recording is saved.

    SpikeInterface collects after each second that it writes. Going through the imported packages takes a tenth of a
    second each time, or six minutes for an hour's recording.
    """
    gc.collect()
    gc.freeze()


def write_sorting(sorting: Any, info: Info) -> None:
    """Leaves a SpikeInterface sorting as the two arrays of a Phy folder. Units that have names are numbered."""
    import numpy as np

    if all(str(unit).isdigit() for unit in sorting.unit_ids):
        numbers = np.array([int(unit) for unit in sorting.unit_ids], dtype="int64")
    else:
        numbers = np.arange(len(sorting.unit_ids), dtype="int64")

    spikes = sorting.to_spike_vector()
    output = Path(info["output"])
    np.save(output / "spike_times.npy", spikes["sample_index"].astype("int64"))
    np.save(output / "spike_clusters.npy", numbers[spikes["unit_index"]])


def check_version(version: str, began_with: str | None) -> None:
    """Refuses a sorter that was upgraded during the run, whose trials would differ from the baseline for that alone."""
    if began_with is not None and version != began_with:
        cause = f"its version is now {version}, but the run began with {began_with}"
        raise Refusal(cause, "install that version again, or start a new run")


def serve(work: Callable[[], None]) -> None:
    """Does the work, and tells spikestab of a refusal."""
    try:
        work()
    except Refusal as refusal:
        tell("error", str(refusal))
        tell("hint", refusal.hint)
        sys.exit(REFUSED_STATUS)


def main(
    install: str,
    check: Callable[[str, Params], Checked],
    sort: Callable[[str, Params, Info], None],
    check_on_probe: Callable[[str, Params, ProbeSize], None] | None = None,
) -> None:
    """Serves the command line. `install` is the hint for a missing package. `check_on_probe` is for submission only."""

    def check_installed(preset: str, params: Params) -> Checked:
        try:
            return check(preset, params)
        except ImportError as error:
            raise Refusal(str(error).splitlines()[0], install_hint(install, error)) from error

    def work() -> None:
        verb, preset, argument = sys.argv[1:]
        if verb == "check":
            request = json.loads(argument)
            params = parse_params(request["params"])
            checked = check_installed(preset, params)
            if check_on_probe:
                check_on_probe(preset, params, ProbeSize(**request["probe"]))
            tell("answer", checked.version)
            if checked.why_unseeded:
                tell("unseeded", checked.why_unseeded)
        else:
            info: Info = json.loads(Path(argument).read_text(encoding="utf-8"))
            params = parse_params(info["params"])
            check_version(check_installed(preset, params).version, info["sorter_version"])
            sort(preset, params, info)

    serve(work)
