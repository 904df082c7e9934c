"""What the stand-ins for Docker and Singularity share. A running container is a file in the folder `running`.

The sorter's script runs as a plain process, or never ends once the file `hold` exists. No engine is reached.
"""

from __future__ import annotations

import json
import subprocess
import time
from pathlib import Path
from typing import Any


def start(name: str, **settings: Any) -> None:
    Path("running").mkdir(exist_ok=True)
    Path("running", name).touch()
    Path("started.json").write_text(json.dumps(settings))


def stop(name: str) -> None:
    Path("running", name).unlink()
    Path("hold").touch()


def execute(command: list[str]) -> str:
    if not command[-1].endswith(".py"):
        return ""
    if Path("hold").exists():
        Path("held").write_text("0\n")
        time.sleep(600)
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout
