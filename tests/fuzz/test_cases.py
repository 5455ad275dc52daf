"""A short, seeded run of each fuzz target, and the inputs that once broke one."""

import random
from pathlib import Path

import pytest

from tests.fuzz.mutation import swap_a_value
from tests.fuzz.targets import SAMPLES, TARGETS

CASES = sorted((Path(__file__).parent / "cases").iterdir())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_what_once_broke_a_parser(case):
    TARGETS[case.name.partition("-")[0]](case.read_bytes())


@pytest.mark.parametrize("name", TARGETS)
def test_samples_with_awkward_values(name):
    target, rng = TARGETS[name], random.Random(0)
    for sample in SAMPLES[target]:
        target(sample)
        for _ in range(20):
            target(swap_a_value(swap_a_value(sample, rng), rng))
