"""Writes Intan files with every kind of signal, so that a reader which misjudges one finds the wrong samples."""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.int16]
"""Shaped (samples, channels)."""

FIRST_TIME = -300


@dataclass(frozen=True)
class Kind:
    is_rhs: bool
    version: tuple[int, int]
    has_dc: bool = False

    @property
    def ending(self) -> str:
        return "rhs" if self.is_rhs else "rhd"

    @property
    def block_samples(self) -> int:
        return 60 if not self.is_rhs and self.version < (2, 0) else 128


def string(text: str) -> bytes:
    encoded = text.encode("utf-16-le")
    return struct.pack("<I", len(encoded) if text else 0xFFFFFFFF) + encoded


def amplifier_name(channel: int) -> str:
    return f"{'ABCDEFGH'[channel // 128]}-{channel % 128:03}"


def channel_record(kind: Kind, name: str, order: int, signal_type: int, is_enabled: bool = True) -> bytes:
    numbers = [order, order, signal_type, is_enabled] + [0] * (7 if kind.is_rhs else 6)
    return string(name) + string(name) + struct.pack(f"<{len(numbers)}h2f", *numbers, 1e5, 0.0)


def group(name: str, records: list[bytes]) -> bytes:
    return string(name) + string(name[-1]) + struct.pack("<3h", 1, len(records), 0) + b"".join(records)


def header(kind: Kind, channels: int, rate_hz: float, has_others: bool) -> bytes:
    """With `has_others`, it lists signals of every other type, which a single file must then hold."""
    notes = string("Maus 7, µ-drive") + string("") + string("")
    if kind.is_rhs:
        start = struct.pack("<I2hfh8fh2f2h3f", 0xD69127AC, *kind.version, rate_hz, *[0] * 14, 1e-6, 0, 0)
        start += notes + struct.pack("<2h", kind.has_dc, 14) + string("n/a")
        others = [("ANALOG-IN-1", 3), ("ANALOG-OUT-1", 4), ("DIGITAL-IN-01", 5), ("DIGITAL-IN-02", 5)]
        others += [("DIGITAL-OUT-01", 6)]
    else:
        start = struct.pack("<I2hfh6fh2f", 0xC6912702, *kind.version, rate_hz, *[0] * 10) + notes
        start += bytes(2 * (kind.version >= (1, 1)) + 2 * (kind.version >= (1, 3)))
        start += string("n/a") if kind.version >= (2, 0) else b""
        others = [("A-AUX1", 1), ("A-AUX2", 1), ("A-VDD1", 2), ("ADC-00", 3), ("DIN-00", 4), ("DIN-01", 4)]
        others += [("DOUT-00", 5)]

    amplifiers = [channel_record(kind, amplifier_name(channel), channel, 0) for channel in range(channels)]
    amplifiers.insert(1, channel_record(kind, "H-127", 127, 0, is_enabled=False))
    switched_off = string("Port Z") + string("Z") + struct.pack("<3h", 0, 32, 32)
    board = [channel_record(kind, name, order, signal, has_others) for order, (name, signal) in enumerate(others)]
    return start + struct.pack("<h", 3) + group("Port A", amplifiers) + switched_off + group("Board", board)


def write_one_file(path: Path, kind: Kind, samples: Samples, rate_hz: float) -> None:
    """Samples after the last whole block are left out."""
    length = kind.block_samples
    channels = samples.shape[1]
    others_in_rhs = length * (channels * (1 + kind.has_dc) + 4)
    others_in_rhd = 2 * length // 4 + 1 + 3 * length
    others = np.full(others_in_rhs if kind.is_rhs else others_in_rhd, 0x0101, "<u2").tobytes()
    with path.open("wb") as file:
        file.write(header(kind, channels, rate_hz, has_others=True))
        for first in range(0, len(samples) - length + 1, length):
            file.write((FIRST_TIME + first + np.arange(length)).astype("<i4").tobytes())
            file.write((samples[first : first + length].T.astype("i4") + 32768).astype("<u2").tobytes())
            file.write(others)


def write_folder(folder: Path, kind: Kind, samples: Samples, rate_hz: float, per_channel: bool) -> Path:
    """Gives the path of the header."""
    folder.mkdir()
    (FIRST_TIME + np.arange(len(samples))).astype("<i4").tofile(folder / "time.dat")
    if per_channel:
        for channel in range(samples.shape[1]):
            np.ascontiguousarray(samples[:, channel]).tofile(folder / f"amp-{amplifier_name(channel)}.dat")
            if kind.is_rhs:
                np.zeros(len(samples), "<u2").tofile(folder / f"stim-{amplifier_name(channel)}.dat")
    else:
        samples.tofile(folder / "amplifier.dat")
        if kind.is_rhs:
            np.zeros_like(samples).tofile(folder / "stim.dat")
    path = folder / f"info.{kind.ending}"
    path.write_bytes(header(kind, samples.shape[1], rate_hz, has_others=False))
    return path
