"""Calls the program, shows its progress, and turns what it says into warnings and exceptions."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ._bar import Bar
from ._errors import Error, InputError, RunWarning

BAD_INPUT_STATUS = 2
# What a long step that queues no run prints every few seconds, such as "writing 40%".
STEP_LINE = re.compile(r"[a-z ]+ (\d+)%")
# Warnings point at the user's own line: past this module's two functions, and the public one that called them.
USERS_STACK_LEVEL = 4


def find() -> str:
    """The program that was installed with this package, or else the one on the PATH. SPIKESTAB_PROGRAM overrides it."""
    if named := os.environ.get("SPIKESTAB_PROGRAM"):
        return named
    packages = Path(__file__).parent.parent
    # PREFIX/lib/python3.x/site-packages has its programs in PREFIX/bin, and `pip install --target` in its own bin.
    for prefix in (packages.parent.parent.parent, packages):
        if installed := shutil.which("spikestab", path=prefix / "bin"):
            return installed
    if on_path := shutil.which("spikestab"):
        return on_path
    raise Error("the spikestab program was not found", "install the wheel again, or set SPIKESTAB_PROGRAM to its path")


def as_flags(options: Mapping[str, object]) -> list[str]:
    """Keyword arguments as the program's flags. A list repeats its flag, and a dict does so with KEY=VALUE."""
    flags = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            flags.append(flag)
        elif isinstance(value, Mapping):
            flags += [f"{flag}={key}={as_text(item)}" for key, item in value.items()]
        elif isinstance(value, (list, tuple)):
            flags += [f"{flag}={as_text(item)}" for item in value]
        elif value is not None:
            flags.append(f"{flag}={as_text(value)}")
    return flags


def is_paths(value: object) -> bool:
    """Whether `value` is a path, or a list of paths."""
    items = value if isinstance(value, (list, tuple)) else [value]
    return all(isinstance(item, (str, os.PathLike)) for item in items)


def as_text(value: object) -> str:
    if value is None or isinstance(value, (bool, list, tuple, dict)):
        return json.dumps(value)
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)


def call(*words: str) -> str:
    """Runs the program to its end, and gives what it prints."""
    return Call().run(words)


def ask(*words: str) -> Any:
    """The same for a command that prints JSON."""
    return json.loads(Call().run(words))


def follow(command: str, *words: str) -> str:
    """Runs a command that queues a run, waits for that, and gives its name. An interrupt pauses the run."""
    queueing = Call()
    try:
        queueing.run((command, "--events", *words))
    except KeyboardInterrupt:
        # The work is the worker's, which would outlive this process. The run may have ended meanwhile.
        if queueing.run_name is not None:
            with contextlib.suppress(Error):
                call("pause", "--now", "--", queueing.run_name)
        raise
    if queueing.run_name is None:
        raise Error(f"{find()} named no run", "install the program and the package from one wheel")
    return queueing.run_name


class Call:
    """One call of the program, with what it has said on standard error so far."""

    def __init__(self) -> None:
        self.run_name: str | None = None
        self.bar = Bar()
        self.said = ""

    def run(self, words: tuple[str, ...]) -> str:
        # A file, since a pipe that nobody reads meanwhile would fill up.
        with tempfile.TemporaryFile() as printed:
            try:
                process = subprocess.Popen(
                    [find(), *words],
                    stdin=subprocess.DEVNULL,
                    stdout=printed,
                    stderr=subprocess.PIPE,
                    encoding="utf-8",
                    errors="replace",
                )
            except OSError as error:
                raise Error(f"cannot start {find()}: {error.strerror}", "install the wheel again") from error
            with process:
                try:
                    for line in process.stderr or ():
                        self.take(line)
                except BaseException:
                    process.terminate()
                    raise
                finally:
                    self.bar.clear()

            before_error, _, error_text = f"\n{self.said}".partition("\nerror: ")
            for warning in re.findall(r"^warning: (.*(?:\n .*)*)", before_error, re.MULTILINE):
                warnings.warn(warning, RunWarning, stacklevel=USERS_STACK_LEVEL)
            if process.returncode != 0:
                raise as_error(
                    error_text or f"spikestab ended with status {process.returncode}\n{self.said}", process.returncode
                )
            printed.seek(0)
            return printed.read().decode()

    def take(self, line: str) -> None:
        if line.startswith('{"run":'):
            self.run_name = json.loads(line)["run"]
        elif line.startswith('{"fraction":'):
            event = json.loads(line)
            self.bar.show(event["fraction"], event["step"])
        elif step := STEP_LINE.fullmatch(line.rstrip()):
            self.bar.show(int(step[1]) / 100, step[0])
        else:
            self.said += line


def as_error(text: str, status: int) -> Error:
    """`text` is what follows "error: ". After a wrong flag that includes the program's usage, which is left out."""
    cause, _, hint = text.partition("\n\nUsage:")[0].strip().partition("\n  hint: ")
    kind = InputError if status == BAD_INPUT_STATUS else Error
    return kind(cause, hint or None)
