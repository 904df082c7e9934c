"""Makes the study's recordings, and validates each sorter on them.

    python examples/study/measure.py WORK PARTS baselines   sorts each recording once
    python examples/study/measure.py WORK PARTS check       checks each of those sortings, with no trial
    python examples/study/measure.py WORK PARTS default     runs trials on those sortings that `has_trials` picks

Stop it at any time; started again, it goes on from the trial in flight. Each run keeps its trials' sortings.

The whole study of the advice takes about two hours of one core, with `spikestab` on the PATH:

    pip install -r .ci/requirements.txt kilosort
    python examples/study/measure.py WORK PARTS check --split fit --split report
    python examples/study/measure.py WORK PARTS default --split fit --split report
    python examples/study/calibrate.py WORK                 then build the program again, since it holds the models
    python examples/study/tabulate_units.py WORK --rules
    python examples/study/report.py

`parts.py` gives the layout of PARTS. The split "test" is a smaller one, for `confidence.py`. Kilosort4 takes many
hours more without a GPU. It and MountainSort5 do not repeat their sortings exactly, so a new study moves their counts
by several units.

After a change to how evidence is gathered, delete `WORK/homes` and run the stages again. The sortings stay.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import spoilt
from recipes import ALL_SORTERS, RECIPES, SPLITS, Recipe
from recordings import simulate

CPU_KILOSORT = shlex.join([sys.executable, str(Path(__file__).with_name("cpu_kilosort.py")), "{info}"])
SORTER_FLAGS = {
    "builtin": ["--sorter", "builtin"],
    "mountainsort5": ["--sorter", "mountainsort5"],
    "kilosort4": ["--sorter", "kilosort4"] if shutil.which("nvidia-smi") else ["--sorter-cmd", CPU_KILOSORT],
}
# The built-in sorter's in the split "test". All others get one.
TEST_SAMPLES = 3
LONGEST_TRIED_MINUTES = 20


def has_trials(recipe: Recipe, sorter: str) -> bool:
    """Trials cost sorter calls, so the families get them only from the fastest sorter."""
    return recipe.split == "test" or (sorter == "builtin" and recipe.minutes <= LONGEST_TRIED_MINUTES)


@dataclass(frozen=True)
class Study:
    """One sorter's part of the study. Each has a queue of its own, so that several can be measured at once."""

    work: Path
    program: str
    sorter: str

    @property
    def home(self) -> Path:
        return self.work / "homes" / self.sorter

    def recording(self, recipe: Recipe) -> Path:
        return self.work / "recordings" / recipe.name

    def inputs(self, recipe: Recipe) -> list[Path]:
        return recipe.inputs(self.recording(recipe))

    def baseline(self, recipe: Recipe) -> Path:
        return self.work / "baselines" / self.sorter / recipe.name

    def call(self, *words: str | Path) -> str:
        environment = {**os.environ, "SPIKESTAB_HOME": str(self.home)}
        done = subprocess.run([self.program, *words], env=environment, capture_output=True, text=True)
        if done.returncode and not done.stdout:
            raise SystemExit(done.stderr)
        return done.stdout

    def tries(self, *words: str | Path) -> bool:
        """Whether the program does what it is told, and does not refuse."""
        environment = {**os.environ, "SPIKESTAB_HOME": str(self.home)}
        return subprocess.run([self.program, *words], env=environment, capture_output=True).returncode == 0

    def ask(self, *words: str | Path) -> Any:
        return json.loads(self.call(*words, "--json"))

    def sort(self, recipe: Recipe) -> None:
        """Every method judges one and the same baseline, which is taken from a run that is then cancelled."""
        if self.baseline(recipe).exists():
            return
        if self.sorter == "spoilt":
            spoilt.sort(recipe, self.recording(recipe), self.baseline(recipe))
            return
        name = f"{recipe.name}-baseline"
        if (self.home / "runs" / name).exists():
            if self.ask("show", name)["state"] != "done":
                self.call("resume", name)
        else:
            self.call("run", *self.inputs(recipe), "--name", name, *SORTER_FLAGS[self.sorter], "--detach")
        while not (report := self.ask("show", name))["units"]:
            if report["state"] not in ("queued", "running"):
                raise SystemExit(f"{self.sorter} {name}: {report['state']}: {report['error']}")
            time.sleep(0.3)
        # A short run may have ended by now.
        with contextlib.suppress(SystemExit):
            self.call("cancel", name)
        self.baseline(recipe).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(Path(report["folder"]) / "baseline/output", self.baseline(recipe))
        print(f"{time.strftime('%X')} {self.sorter} {name}: {len(report['units'])} units", flush=True)

    def validate(self, recipe: Recipe, method: str) -> None:
        name = f"{recipe.name}-{method}"
        if (self.home / "runs" / name).exists():
            report = self.ask("show", name)
            if report["state"] != "done":
                report = self.ask("resume", name)
        elif method == "check":
            flags = [f"--recording={part}" for part in self.inputs(recipe)]
            report = self.ask("check", self.baseline(recipe), *flags, "--name", name)
        else:
            samples = TEST_SAMPLES if (recipe.split, self.sorter) == ("test", "builtin") else 1
            flags = [*SORTER_FLAGS[self.sorter], "--samples", str(samples)]
            report = self.ask("run", *self.inputs(recipe), "--name", name, "--baseline", self.baseline(recipe), *flags)
        print(f"{time.strftime('%X')} {self.sorter} {name}: {report['state']} {report['error'] or ''}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path, help="a folder for recordings and results; about 40 GB")
    parser.add_argument("parts", type=Path, help="the folder of real waveforms, trains and drift")
    parser.add_argument("stage", choices=["baselines", "check", "default"])
    parser.add_argument("--sorter", choices=[*ALL_SORTERS, "spoilt"], action="append")
    parser.add_argument("--split", choices=SPLITS, action="append")
    parser.add_argument("--recording", choices=[recipe.name for recipe in RECIPES], action="append")
    parser.add_argument("--program", default="spikestab")
    arguments = parser.parse_args()
    for sorter in arguments.sorter or [*ALL_SORTERS, "spoilt"]:
        study = Study(arguments.work.absolute(), arguments.program, sorter)
        for recipe in RECIPES:
            is_chosen = arguments.recording is None or recipe.name in arguments.recording
            is_chosen &= recipe.split in (arguments.split or SPLITS)
            is_left_out = arguments.stage == "default" and not has_trials(recipe, sorter)
            if sorter not in recipe.sorters or not is_chosen or is_left_out:
                continue
            simulate(recipe, arguments.program, arguments.parts, study.recording(recipe))
            study.sort(recipe)
            if arguments.stage != "baselines":
                study.validate(recipe, arguments.stage)


if __name__ == "__main__":
    main()
