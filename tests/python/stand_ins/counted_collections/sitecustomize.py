"""Adds a line to the file $COLLECTIONS for each garbage collection that goes through all imported packages."""

import gc
import os

# Importing SpikeInterface makes more objects than this.
MANY_OBJECTS = 100_000


def note(phase, info):
    if phase == "start" and info["generation"] == 2 and len(gc.get_objects()) > MANY_OBJECTS:
        with open(os.environ["COLLECTIONS"], "a") as file:
            file.write(f"{os.getpid()}\n")


gc.callbacks.append(note)
