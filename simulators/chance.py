"""Randomness that repeats: the same seed gives the same value at any time or place."""

from enum import IntEnum, auto

import numpy as np

from gemd.records import Complexes, Floats

_WAVES = 48


class Stream(IntEnum):
    """Each source of randomness has its own, so that none disturbs another. Add at the end."""

    EM = 1
    OFFSET = auto()
    BEACON = auto()
    COMPASS = auto()
    POSE = auto()
    SLOW_POSE = auto()
    GAIN = auto()
    FLEX = auto()
    HAND = auto()
    WANDER = auto()
    BURST = auto()
    PATCHES = auto()
    BUMPS = auto()
    STONES = auto()
    LITTER = auto()


def generator(seed: int, stream: Stream, key: float = 0.0) -> np.random.Generator:
    return np.random.default_rng([seed, stream, round(key * 1e6) % 2**63])


def complex_normal(seed: int, stream: Stream, key: float, shape: tuple[int, ...]) -> Complexes:
    """Unit noise in each of the real and imaginary parts, the same for the same key."""
    real, imaginary = generator(seed, stream, key).standard_normal((2, *shape))
    return np.asarray(real + 1j * imaginary, complex)


def slow_process(
    seed: int, stream: Stream, key: float, time_s: Floats, memory_s: float, count: int
) -> Floats:
    """Series [time][count] of unit RMS, whose correlation falls as exp(−t / memory_s)."""
    random = generator(seed, stream, key)
    quantiles = (np.arange(_WAVES) + random.random((count, _WAVES))) / _WAVES
    rates = np.tan(np.pi / 2 * quantiles) / memory_s
    phases = rates * time_s[:, None, None] + random.uniform(0, 2 * np.pi, rates.shape)
    return np.asarray(np.sqrt(2 / _WAVES) * np.cos(phases).sum(axis=-1))


def random_surface(
    random: np.random.Generator, places_m: Floats, size_m: float
) -> tuple[Floats, Floats]:
    """Values of unit RMS at x and y, and their slopes. Their correlation is exp(−r² / size²)."""
    wavenumbers = random.normal(0, np.sqrt(2) / size_m, (_WAVES, 2))
    phases = places_m @ wavenumbers.T + random.uniform(0, 2 * np.pi, _WAVES)
    amplitude = np.sqrt(2 / _WAVES)
    return amplitude * np.cos(phases).sum(axis=1), -amplitude * np.sin(phases) @ wavenumbers
