"""The contents of a TI board's .cfg file and of a sound card's WAV file."""

import struct

import numpy as np
import physics
from captures import steady_echo

CONFIG = """% Two transmitters in turn
sensorStop
channelCfg 15 5 0
adcCfg 2 1
adcbufCfg -1 0 1 1 1
profileCfg 0 77 7 6 57.5 0 0 60 1 64 1250 0 0 30
chirpCfg 0 0 0 0 0 0 0 4
chirpCfg 1 1 0 0 0 0 0 1
frameCfg 0 1 2 0 10 1 0
lvdsStreamCfg -1 0 1 0
"""
RATE, LOW_HZ, HIGH_HZ = 8000, 2.3e9, 2.6e9
RAMP = 160.37  # samples
PCM_GUID = bytes.fromhex("0100000000001000800000aa00389b71")


def stereo(range_m, ramps=8.6, phase=0.3):
    """(sample, 2): the beat of a triangle sweep, and a sync that is high as it rises."""
    turns = phase + np.arange(int(ramps * RAMP)) / RAMP
    frequency_hz = LOW_HZ + (HIGH_HZ - LOW_HZ) * (1 - np.abs(turns % 2 - 1))
    beat = steady_echo(frequency_hz, 0, 0, 2 * range_m / physics.C).real
    sync = np.tanh(np.sin(np.pi * turns) * RAMP / 2) * (1 - 0.3 * (turns % 1))
    return np.column_stack([0.5 * beat, 0.9 * sync])


def wav_bytes(values, bits, extensible=False):
    """Integer PCM, as Microsoft's WAVEFORMATEX and WAVEFORMATEXTENSIBLE lay it out."""
    whole = np.rint(values * 2 ** (bits - 1)).astype("<i8") + 128 * (bits == 8)
    data = np.ascontiguousarray(whole).reshape(-1, 1).view("u1")[:, : bits // 8].tobytes()
    block = values.shape[1] * bits // 8
    tag = 0xFFFE if extensible else 1
    form = struct.pack("<HHIIHH", tag, values.shape[1], RATE, RATE * block, block, bits)
    form += (struct.pack("<HHI", 22, bits, 3) + PCM_GUID) * extensible
    chunks = ((b"fmt ", form), (b"data", data))
    body = b"WAVE" + b"".join(name + struct.pack("<I", len(c)) + c for name, c in chunks)
    return b"RIFF" + struct.pack("<I", len(body)) + body
