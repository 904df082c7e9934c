"""The client, and the instances that it starts."""

from __future__ import annotations

import engine


class Instance:
    def __init__(self, image: str, start: bool, options: list[str]) -> None:
        self.image = image
        self.name = "drawn_at_random"

    def start(self, name: str | None = None) -> None:
        self.name = name or self.name
        engine.start(self.name, image=self.image)

    def stop(self) -> None:
        engine.stop(self.name)


class Client:
    instance = Instance

    @staticmethod
    def _get_filename(image: str) -> str:
        return image

    @staticmethod
    def execute(instance: Instance, command: list[str], options: list[str]) -> str:
        return engine.execute(command)
