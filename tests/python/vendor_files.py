"""Writes the four channels of `rec/recording.bin` as Plexon and MC_DataTool would."""

from pathlib import Path

import numpy as np
from neo.rawio import plexonrawio as plexon

RATE_HZ = 15000
TICKS_PER_SAMPLE = 2
SAMPLES = np.fromfile("rec/recording.bin", "<i2").reshape(-1, 4)


def records(fields, count, **values):
    array = np.zeros(count, fields)
    for name, value in values.items():
        array[name] = value
    return array.tobytes()


def write_plx(name, block_ends, paused_samples):
    """The pause comes before the last block. The slow channel and the spikes share the file, as in a real one."""
    date = {"Year": 2024, "Month": 5, "Day": 6}
    counts = {"NumDSPChannels": 1, "NumEventChannels": 1, "NumSlowChannels": 5}
    ranges = {"BitsPerSpikeSample": 16, "SlowMaxMagnitudeMV": 5000, "SpikeMaxMagnitudeMV": 3000, "SpikePreAmpGain": 500}
    ticks_hz = TICKS_PER_SAMPLE * RATE_HZ
    slow = {"Name": ["FP01", "WB01", "WB02", "WB03", "WB04"], "Channel": range(5), "ADFreq": [1000] + 4 * [RATE_HZ]}
    parts = [
        records(plexon.GlobalHeader, 1, Version=106, ADFrequency=ticks_hz, **date, **counts, **ranges),
        records(plexon.DspChannelHeader, 1, Name="SPK01", Channel=1, Gain=1),
        records(plexon.EventChannelHeader, 1, Name="EVT01", Channel=1),
        records(plexon.SlowChannelHeader, 5, Gain=1, PreampGain=500, **slow),
    ]

    def add_block(kind, channel, sample, values):
        sizes = {"NumberOfWaveforms": 1, "NumberOfWordsInWaveform": len(values)}
        ticks = TICKS_PER_SAMPLE * sample
        parts.append(records(plexon.DataBlockHeader, 1, Type=kind, Channel=channel, TimeStamp=ticks, **sizes))
        parts.append(values.tobytes())

    for start, end in zip([0, *block_ends], [*block_ends, len(SAMPLES)]):
        sample = start + paused_samples * (end == len(SAMPLES))
        add_block(5, 0, sample, SAMPLES[start:end:15, 0])
        for column in range(4):
            add_block(5, 1 + column, sample, SAMPLES[start:end, column])
        add_block(1, 1, sample, SAMPLES[:32, 0])
    Path(name).write_bytes(b"".join(parts))


def write_mcs(name, zero, counts, channels):
    lines = ["MC_DataTool binary conversion", f"Sample rate = {RATE_HZ}", f"ADC zero = {zero}", "El = 0.5µV/AD"]
    header = "\r\n".join([*lines, f"Streams = {channels}", "EOH", ""])
    Path(name).write_bytes(header.encode("cp1252") + counts.tobytes())


write_plx("even.plx", range(3000, len(SAMPLES), 3000), 0)
write_plx("uneven.plx", [100, 131, 9000, 20_000, 20_040, 41_000], 2 * RATE_HZ)
write_mcs("signed.raw", 0, SAMPLES, "El_12;El_13;El_21;El_22")
write_mcs("unsigned.raw", 32768, (SAMPLES.astype(int) + 32768).astype("<u2"), "An_A1;Di_D1;El_21;El_22")
