"""Keeps a preset's Python alive between sorter calls.

On a one-minute recording, imports and Numba's compiling take several times as long as the sorting. `serve` runs the
preset's own adapter inside the study's process; as a program, this file is the sorter command that hands it each call.
"""

from __future__ import annotations

import contextlib
import gc
import importlib
import io
import json
import socket
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any

ADAPTERS = Path(__file__).parents[2] / "src/sorters/adapters"


def listen(address: Path) -> socket.socket:
    address.parent.mkdir(parents=True, exist_ok=True)
    address.unlink(missing_ok=True)
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(str(address))
    listener.listen()
    listener.settimeout(0.05)
    return listener


def serve(listener: socket.socket, preset: str, params: dict[str, Any]) -> None:
    """Answers one call, if one comes at once."""
    try:
        caller, _ = listener.accept()
    except TimeoutError:
        return
    sys.path[:] = dict.fromkeys([*sys.path, str(ADAPTERS)])
    with caller, tempfile.TemporaryDirectory() as tempfile.tempdir, contextlib.redirect_stdout(io.StringIO()):
        try:
            info = json.loads(Path(caller.recv(4096).decode()).read_text())
            importlib.import_module(f"run_{preset.partition(':')[0]}").sort(preset, dict(params), info)
        except Exception:
            caller.sendall(traceback.format_exc().encode())
    tempfile.tempdir = None
    # SpikeInterface collects garbage after every chunk, which is slow unless all that is loaded is set aside.
    gc.collect()
    gc.freeze()


if __name__ == "__main__":
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(sys.argv[1])
        server.sendall(sys.argv[2].encode())
        sys.exit(server.makefile().read() or None)
