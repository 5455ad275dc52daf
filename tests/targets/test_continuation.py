"""The HAP report's cases for continuation, on magpylib's fields."""

import numpy as np
import pytest

from gemd.errors import AnalysisError, InputError
from gemd.targets.continuation import FieldMap, pseudospectral_depth_m
from tests.manual.pages import examples, page
from tests.rigs.continuation_cases import (
    METHODS,
    dipole_map,
    pole_series_case,
    pseudospectral_case,
    slab_case,
)


def test_a_pole_series_predicts_a_dipoles_field_and_is_upset_by_little_noise():
    worst_error, poles_off_m = pole_series_case()
    assert worst_error < 1e-6
    assert poles_off_m < 1e-6
    assert np.median([pole_series_case(0.01, seed)[1] for seed in range(9)]) > 0.1


@pytest.mark.parametrize("step_m", [0.01, 0.02])
def test_the_march_holds_the_field_until_it_nears_the_source(step_m):
    first, second, near = np.abs(pseudospectral_case((0.28, 0.2, 0.04), step_m))
    assert first < 0.01
    assert second < 0.04
    assert near > 0.3


def test_the_marchs_error_is_the_share_of_the_field_beyond_the_band():
    """At a height h, an upright dipole's peak is the integral of k² exp(−kh) over k."""
    edge = 0.1 * dipole_map().band_per_m
    (error,) = pseudospectral_case([0.1])
    assert error == pytest.approx(-np.exp(-edge) * (1 + edge + edge**2 / 2), abs=0.025)


def test_the_slab_refocuses_waves_and_merges_sources_well_within_a_wavelength():
    focus_m, spots_m = slab_case([-0.03, 0, 0.03], 0.03)
    assert focus_m == pytest.approx(0.3, abs=0.011)
    assert spots_m == pytest.approx([-0.03, 0, 0.03], abs=0.005)
    assert len(slab_case([-0.03, 0, 0.03], 30)[1]) == 1


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("name", [name for name in METHODS if "0.3 m" not in name])
def test_each_method_finds_an_upright_dipoles_depth(name, noise):
    assert METHODS[name](dipole_map(noise=noise, depth_m=0.35)) == pytest.approx(0.35, abs=0.04)


def test_a_map_that_cannot_give_a_depth_is_refused():
    noise = np.random.default_rng(0).normal(size=(40, 40))
    for values in (noise, 0 * noise):
        with pytest.raises(AnalysisError, match="no source"):
            pseudospectral_depth_m(FieldMap(values, 0.05))
    with pytest.raises(InputError, match="no gaps"):
        FieldMap(np.where(noise > 2, np.nan, noise), 0.05)


def test_the_manuals_example_runs():
    (example,) = examples(page("continuation.md"), "python")
    exec(example, names := {})
    assert names["depth_m"] == pytest.approx(0.3, abs=0.02)
