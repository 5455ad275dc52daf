"""python -m tests.fuzz TARGET [libFuzzer's options, or files to run again]. See docs/fuzzing.md."""

import random
import sys
from pathlib import Path

import atheris

from tests.fuzz.mutation import swap_a_value

with atheris.instrument_imports(include=["firmware_protocol", "gemd", "simulators"]):
    from tests.fuzz.targets import SAMPLES, TARGETS


def mutate(data, max_size, seed):
    rng = random.Random(seed)
    if rng.random() < 0.5:
        return atheris.Mutate(data, max_size)
    return swap_a_value(data, rng)[:max_size]


def main(name="", *options):
    if name not in TARGETS:
        sys.exit(f"Name a target: {', '.join(TARGETS)}.")
    if all(option.startswith("-") for option in options):
        corpus = Path("build", "fuzz", name)
        corpus.mkdir(parents=True, exist_ok=True)
        for number, sample in enumerate(SAMPLES[TARGETS[name]]):
            (corpus / f"sample-{number}").write_bytes(sample)
        defaults = ("-max_total_time=120", "-timeout=20", f"-artifact_prefix={corpus}-")
        options = (*defaults, *options, str(corpus))
    atheris.Setup([sys.argv[0], *options], TARGETS[name], custom_mutator=mutate)
    atheris.Fuzz()


main(*sys.argv[1:])
