import numpy as np
import pytest
from scipy.optimize import brentq

from gemd.physics.decay import (
    PasionOldenburg,
    decay_from_spectra,
    fit_pasion_oldenburg,
    relaxation_decays,
)
from gemd.physics.sphere import METALS, sphere_polarizability
from gemd.records import BUILT_IN_PROFILES, DEFAULT_TONES_HZ, Waveform

TONES_HZ = np.array(DEFAULT_TONES_HZ)
EM61 = BUILT_IN_PROFILES["em61"]
EM63_GATES_S = np.geomspace(180e-6, 25.14e-3, 26)


def sphere_modes(radius_m, metal):
    """The time constants and strengths of a sphere's eddy currents, from their own series."""
    mu = metal.relative_permeability

    def condition(x):
        return np.sin(x) * (mu - 1 + x * x) - (mu - 1) * x * np.cos(x)

    roots = np.array(
        [brentq(condition, (n - 0.1) * np.pi, (n + 0.5) * np.pi) for n in range(1, 900)]
    )
    tau_s = 4e-7 * np.pi * mu * metal.conductivity_s_per_m * radius_m**2 / roots**2
    return tau_s, 12 * np.pi * radius_m**3 * mu / ((mu + 2) * (mu - 1) + roots**2)


@pytest.mark.parametrize("waveform", [None, EM61.waveform], ids=["step", "pulses"])
@pytest.mark.parametrize(
    ("metal", "radius_m"), [("steel", 0.02), ("steel", 0.05), ("copper", 0.03)]
)
def test_a_spheres_spectrum_gives_its_exact_decay(metal, radius_m, waveform):
    gates_s = np.array(EM61.gates_s)
    tau_s, strengths = sphere_modes(radius_m, METALS[metal])
    spectrum = sphere_polarizability(radius_m, METALS[metal], TONES_HZ)
    exact = strengths @ relaxation_decays(tau_s, gates_s, waveform)
    assert (exact > 0).all()
    assert decay_from_spectra(TONES_HZ, spectrum, gates_s, waveform) == pytest.approx(exact, 0.01)


def test_noisy_spectra_still_give_the_decay():
    spectrum = sphere_polarizability(0.03, METALS["steel"], TONES_HZ)
    noisy = spectrum * (1 + 0.01 * np.random.default_rng(1).normal(size=(3, 10, 2)) @ [1, 1j])
    clean = decay_from_spectra(TONES_HZ, spectrum, EM61.gates_s)
    assert decay_from_spectra(TONES_HZ, noisy, EM61.gates_s) == pytest.approx(
        np.tile(clean, (3, 1)), 0.12
    )


def test_a_gate_that_the_tones_cannot_speak_for_is_unknown():
    spectrum = sphere_polarizability(0.03, METALS["steel"], TONES_HZ)
    decay = decay_from_spectra(TONES_HZ, spectrum, [1e-7, 1e-3, 0.1])
    assert np.isnan(decay).tolist() == [True, False, True]


@pytest.mark.parametrize("bipolar", [False, True])
def test_pulses_agree_with_stepping_the_circuit_through_time(bipolar):
    pulse = Waveform((-4e-3, -1e-3, -2e-4, 0.0), (0.0, 1.0, 1.0, 0.0), 1e-2, bipolar)
    tau_s, step_s, state = 8e-3, 2e-6, 0.0
    for before in range(9, -1, -1):
        times_s = np.arange(-9e-3, 1e-3, step_s) + step_s / 2
        sign = (-1) ** before if bipolar else 1
        for current in sign * np.interp(times_s, pulse.times_s, pulse.currents):
            state += (current - state) * step_s / tau_s
    decay = relaxation_decays(np.array([tau_s]), np.array([1e-3]), pulse)
    assert decay.item() == pytest.approx(state / tau_s, rel=2e-3)


def test_the_pasion_oldenburg_curve_is_found_when_late_gates_are_lost_in_noise():
    true = PasionOldenburg(0.4, 0.05, 0.8, 3.0)
    sigma = 0.01 * true.at(EM63_GATES_S) + 2e-4
    decay = true.at(EM63_GATES_S) + sigma * np.random.default_rng(2).normal(size=26)
    found = fit_pasion_oldenburg(EM63_GATES_S, decay, sigma)
    assert (found.k, found.beta, found.gamma_ms) == pytest.approx((0.4, 0.8, 3.0), rel=0.1)
    assert 0.5 < found.misfit < 1.5


def test_four_gates_are_too_few_for_a_curve():
    assert fit_pasion_oldenburg(EM61.gates_s, np.array([4.0, 3.0, 2.0, 1.0])) is None
