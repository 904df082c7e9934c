"""Stands in for as much of the package docker as SpikeInterface calls."""

from __future__ import annotations

import uuid
from types import SimpleNamespace
from typing import Any

import engine


class Container:
    def __init__(self, image: str, **settings: Any) -> None:
        self.id = uuid.uuid4().hex
        self.settings = {"image": image, **settings}

    def start(self) -> None:
        engine.start(self.id, **self.settings)

    def exec_run(self, command: list[str]) -> SimpleNamespace:
        return SimpleNamespace(output=engine.execute(command).encode())

    def stop(self) -> None:
        engine.stop(self.id)

    def remove(self, force: bool) -> None:
        pass


def from_env(timeout: int = 60) -> SimpleNamespace:
    return SimpleNamespace(images=SimpleNamespace(get=str), containers=SimpleNamespace(create=Container))
