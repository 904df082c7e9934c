"""A sorter in a Docker or Singularity container, as SpikeInterface runs one.

SpikeInterface stops its container only after a sorting that ends by itself. So the container is noted in a file for as
long as it may run, and src/sorters/container.rs stops whatever a call leaves noted.
"""

from __future__ import annotations

import json
import os
import shutil
import uuid
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from spikestab_adapter import Params, Refusal

# For each engine, the package through which SpikeInterface drives it.
PACKAGES = {"docker": "docker", "singularity": "spython"}
# The arguments that name an image: true for the sorter's usual one.
IMAGE_ARGUMENTS = [f"{engine}_image" for engine in PACKAGES]
# The arguments of run_sorter_container that say what is installed in the container.
INSTALL_ARGUMENTS = [
    "installation_mode",
    "spikeinterface_version",
    "spikeinterface_folder_source",
    "extra_requirements",
]
# Beside this script, in the call's scratch folder.
NOTE = Path(__file__).with_name("container.json")


def engine_of(params: Params) -> str | None:
    """The engine that the parameters ask for, if any."""
    engines = [engine for engine in PACKAGES if params.get(f"{engine}_image")]
    if len(engines) > 1:
        raise Refusal("it is given both docker_image and singularity_image", "keep one of them")
    return engines[0] if engines else None


def checked_image(engine: str, sorter: Any, params: Params) -> str:
    """The name of the image, once all that starts it is known to be here. The engine itself is not asked."""
    from spikeinterface.sorters import runsorter

    image = params[f"{engine}_image"]
    if image is True:
        image = runsorter.SORTER_DOCKER_MAP.get(sorter.sorter_name)
    if not isinstance(image, str):
        raise Refusal(f"SpikeInterface knows no image for {engine}_image={params[f'{engine}_image']}", "name one")
    if engine == "singularity" and image.endswith(".sif") and not Path(image).exists():
        raise Refusal(f"there is no image {image}", "give its path, or the name of a Docker image")

    if not shutil.which(engine):
        raise Refusal(f"{engine} is not a program on the PATH", "install it, or load its module")
    if not find_spec(PACKAGES[engine]):
        raise Refusal(f"it needs the package {PACKAGES[engine]}", f"pip install {PACKAGES[engine]}")
    if sorter.use_gpu(params) and not find_spec("cuda"):
        raise Refusal("SpikeInterface needs cuda-python to look for a GPU", "pip install cuda-python")
    return image


def write_note(**fields: str) -> None:
    draft = NOTE.with_suffix(".draft")
    draft.write_text(json.dumps(fields), encoding="utf-8")
    draft.replace(NOTE)


def watch_containers(folder: Path) -> None:
    """Has SpikeInterface note its container, which writes into `folder`, and keep it to this call's GPU."""
    from spikeinterface.sorters import runsorter

    gpus = os.environ.get("CUDA_VISIBLE_DEVICES")
    if gpus is not None:
        # These pass through --cleanenv.
        os.environ["SINGULARITYENV_CUDA_VISIBLE_DEVICES"] = gpus
        os.environ["APPTAINERENV_CUDA_VISIBLE_DEVICES"] = gpus

    class NotedClient(runsorter.ContainerClient):  # type: ignore[misc]
        def __init__(self, mode: str, image: str, volumes: Params, user_base: str | None, options: Params) -> None:
            if mode == "docker" and gpus is not None:
                options = {**options, "environment": {"CUDA_VISIBLE_DEVICES": gpus}}
            super().__init__(mode, image, volumes, user_base, options)

        def start(self) -> None:
            if self.mode == "docker":
                write_note(engine="docker", id=self.docker_container.id, folder=str(folder))
                super().start()
            else:
                # A name that spython draws could be that of another of the user's instances.
                name = f"spikestab_{uuid.uuid4().hex}"
                write_note(engine="singularity", id=name)
                self.client_instance.start(name=name)

        def stop(self) -> None:
            super().stop()
            NOTE.unlink()

    runsorter.ContainerClient = NotedClient
