"""Runs sorters on the study's recordings, and sets each unit's stability beside its true accuracy.

    python examples/study/measure.py WORK options    each refinement against the paper's method, on the fit recordings
    python examples/study/measure.py WORK defaults   the default method, on all recordings
    python examples/study/measure.py WORK early      the same with early stopping, on the test recordings

Stop it at any time; started again, it goes on from the trial in flight.
"""

from __future__ import annotations

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import warm
from recordings import RATE_HZ, RECORDINGS, Recording, simulate

# Each one's preset and parameters.
SORTERS: dict[str, tuple[str, dict[str, Any]]] = {
    "builtin": ("builtin", {}),
    "mountainsort5": ("mountainsort5", {"scheme": 1}),
    "tridesclous2": ("spikeinterface:tridesclous2", {"job_kwargs.n_jobs": 1, "job_kwargs.progress_bar": False}),
}
# Early stopping is judged against all 20 samples. Elsewhere the slower sorters get fewer.
SAMPLES = {
    "builtin": {"fit": 20, "test": 20},
    "mountainsort5": {"fit": 5, "test": 20},
    "tridesclous2": {"fit": 3, "test": 3},
}
OPTION_CHANNELS = {"builtin": 32, "mountainsort5": 16, "tridesclous2": 0}
OPTION_SAMPLES = 3
PAPER = {
    "least-squares": "false",
    "amplitudes": "false",
    "moving-templates": "false",
    "instances": "false",
    "follow-shifts": "false",
    "added-times": "poisson",
}
# By name: the schemes that it bears on, and what it changes.
OPTIONS = {
    "paper": ("reversal,addition", {}),
    "least-squares": ("reversal", {"least-squares": "true"}),
    "amplitudes": ("reversal", {"amplitudes": "true"}),
    "moving-templates": ("reversal", {"moving-templates": "true"}),
    "least-squares+amplitudes": ("reversal", {"least-squares": "true", "amplitudes": "true"}),
    "least-squares+moving-templates": ("reversal", {"least-squares": "true", "moving-templates": "true"}),
    "follow-shifts": ("reversal", {"follow-shifts": "true"}),
    "refractory": ("addition", {"added-times": "refractory"}),
    "bursts": ("addition", {"added-times": "bursts"}),
    "instances": ("addition", {"instances": "true"}),
}


def cases(stage: str, sorter: str) -> Iterator[tuple[Recording, str, list[str]]]:
    """Each run of a stage: its recording, the method's name, and its flags."""
    for recording in RECORDINGS:
        if stage == "defaults":
            yield recording, stage, ["--samples", str(SAMPLES[sorter][recording.split])]
        elif stage == "early" and recording.split == "test" and SAMPLES[sorter]["test"] == 20:
            yield recording, stage, []
        elif stage == "options" and recording.split == "fit" and recording.channels <= OPTION_CHANNELS[sorter]:
            for name, (schemes, changes) in OPTIONS.items():
                switches = [f"--{flag}={value}" for flag, value in {**PAPER, **changes}.items()]
                yield recording, name, ["--scheme", schemes, "--samples", str(OPTION_SAMPLES), *switches]


class Study:
    """One sorter's part of the study. Each has a queue of its own, so that several can be measured at once."""

    def __init__(self, work: Path, program: str, sorter: str) -> None:
        self.work, self.program, self.sorter = work, program, sorter
        self.home = work / "homes" / sorter
        self.listener = warm.listen(self.home / "socket")
        handover = shlex.join([sys.executable, "-S", warm.__file__, str(self.home / "socket"), "{info}"])
        self.sorter_flags = [] if sorter == "builtin" else ["--sorter-cmd", handover]

    def ask(self, *words: str | Path) -> Any:
        environment = {**os.environ, "SPIKESTAB_HOME": str(self.home)}
        with tempfile.TemporaryFile() as printed, (self.home / "progress.log").open("w") as progress:
            process = subprocess.Popen(
                [self.program, *words, "--json"], env=environment, stdout=printed, stderr=progress
            )
            while process.poll() is None:
                warm.serve(self.listener, *SORTERS[self.sorter])
            printed.seek(0)
            answer = printed.read()
        if not answer:
            raise SystemExit((self.home / "progress.log").read_text())
        return json.loads(answer)

    def measure(self, recording: Recording, method: str, flags: list[str]) -> None:
        name, data = f"{recording.name}-{method}", self.work / "recordings" / recording.name
        result = self.work / "results" / self.sorter / f"{name}.json"
        if result.exists():
            return
        simulate(recording, self.program, data)
        # Every method judges one and the same baseline.
        baseline = next((self.home / "runs").glob(f"{recording.name}-*/baseline/output"), None)
        if (self.home / "runs" / name).exists():
            report = self.ask("resume", name)
        else:
            given = ["--baseline", str(baseline)] if baseline else []
            report = self.ask("run", data, "--name", name, *self.sorter_flags, *given, *flags)
        if report["state"] != "done":
            print(f"{self.sorter} {name}: {report['state']}: {report['error']}", flush=True)
            return
        baseline = baseline or Path(report["folder"]) / "baseline/output"
        truth = self.ask("compare", baseline, data / "truth", "--rate", str(RATE_HZ))["units"]
        for unit, true in zip(report["units"], truth, strict=True):
            unit["accuracy"] = true["matched"] / (true["spikes"] + true["match_spikes"] - true["matched"])
            unit["precision"] = true["matched"] / true["spikes"]
            unit["recall"] = true["matched"] / max(true["match_spikes"], 1)
        result.parent.mkdir(parents=True, exist_ok=True)
        result.with_suffix(".draft").write_text(json.dumps(report))
        result.with_suffix(".draft").rename(result)
        print(f"{self.sorter} {name}: {len(truth)} units", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path, help="a folder for recordings and results; about 2 GB")
    parser.add_argument("stage", choices=["options", "defaults", "early"])
    parser.add_argument("--sorter", choices=SORTERS, action="append")
    parser.add_argument("--program", default="spikestab")
    arguments = parser.parse_args()
    for sorter in arguments.sorter or SORTERS:
        study = Study(arguments.work.absolute(), arguments.program, sorter)
        for case in cases(arguments.stage, sorter):
            study.measure(*case)


if __name__ == "__main__":
    main()
