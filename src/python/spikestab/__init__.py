"""Tells you which spike-sorted units to trust.

    run = spikestab.check(sorting, recording)
    run.repair()
    kept = run.sorting(filter="keep")

The work is done by the `spikestab` program, which comes with this package. A run is an ordinary one, so the dashboard
can open it. pandas and SpikeInterface are imported only when one of their objects goes in or comes out.
"""

from ._errors import Error, InputError, RunWarning
from ._run import Run, check, open

__all__ = ["Error", "InputError", "Run", "RunWarning", "check", "open"]
