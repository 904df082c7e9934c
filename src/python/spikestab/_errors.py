"""The program's errors and warnings, as Python's."""

from __future__ import annotations


class Error(Exception):
    """The work failed. `cause` says why, and `hint` gives the way out where there is one."""

    def __init__(self, cause: str, hint: str | None = None) -> None:
        super().__init__(cause, hint)
        self.cause = cause
        self.hint = hint

    def __str__(self) -> str:
        return self.cause if self.hint is None else f"{self.cause}\n  hint: {self.hint}"


class InputError(Error, ValueError):
    """A file or an argument is wrong, so trying again will not help."""


class RunWarning(UserWarning):
    """Something that the program assumed, or finds doubtful."""
