"""Known objects for the identification tests: as located targets, and as simulated surveys."""

from dataclasses import replace

import numpy as np

from gemd.files.library import starter_library
from gemd.physics.sphere import METALS
from gemd.physics.spheroid import ellipsoid_polarizability
from gemd.records import DEFAULT_TONES_HZ, Setup
from gemd.records.library import Item
from gemd.targets.results import Spectra, Target
from simulators.scene import Buried, Scene
from simulators.world import World

TONES_HZ = np.array(DEFAULT_TONES_HZ)
STARTER = starter_library()


def solid(size_mm, metal="steel"):
    return ellipsoid_polarizability(tuple(np.array(size_mm) / 1000), METALS[metal], TONES_HZ)


SCRAP = Item("scrap", False, TONES_HZ, solid((15, 55, 95)))
EGG = Item("egg", False, TONES_HZ, solid((68, 57, 57)))


def target_of(what, noise=0.02, seed=0, **fields):
    """A target with the spectra of a starter item, or with these spectra, and noise."""
    beta_m3 = STARTER[what].at(TONES_HZ) if isinstance(what, str) else what
    sigma_m3 = np.full(beta_m3.shape, noise * np.abs(beta_m3).mean(axis=1).min())
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *beta_m3.shape))
    spectra = Spectra(TONES_HZ, beta_m3 + sigma_m3 * (real + 1j * imaginary), sigma_m3)
    target = Target((0.0, 1.5, -0.3), (0.003,) * 3, 0.2, (1.0, 0.0, 0.0), 0.99, spectra)
    return replace(target, **fields)


def world_over(item, seed=0, position_m=(0.05, 1.55, -0.26), axis=(1, 0.4, 0.3)):
    objects = (Buried(item, position_m, axis),) if item else ()
    return World(Scene(seed=seed, objects=objects), library=STARTER.with_items(SCRAP, EGG))


def survey_over(item, seed=0, setup=None, **where):
    return replace(world_over(item, seed, **where).survey(45), setup=setup or Setup())


def with_gains(survey, gains):
    return replace(survey, response_ppm=survey.response_ppm * np.array(gains)[:, None])
