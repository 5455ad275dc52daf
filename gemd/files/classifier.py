"""A trained classifier as JSON."""

import json
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gemd.errors import InputError
from gemd.files.library import read_library
from gemd.files.output import check_output, write_text
from gemd.files.settings import check_version
from gemd.files.tables.text import AnyPath
from gemd.records.classifier import BODY_FEATURES, Classifier
from gemd.records.library import Library

_FORMAT, _VERSION = "gemd-classifier", 1
_MAX_BYTES = 50_000_000


def check_classifier_output(path: Path, inputs: Iterable[AnyPath]) -> None:
    check_output(path, inputs, marks=[_FORMAT])


def write_classifier(path: Path, classifier: Classifier, inputs: Iterable[AnyPath] = ()) -> None:
    stored = {"format": _FORMAT, "version": _VERSION, "body_features": BODY_FEATURES}
    stored |= vars(classifier)
    write_text(path, json.dumps(stored, default=np.ndarray.tolist, allow_nan=False) + "\n", inputs)


def read_classifier(path: AnyPath) -> Classifier:
    refusal = InputError(f"{path} is not a whole classifier. Make one with gemd train.")
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such classifier. Make one with gemd train.")
    if Path(path).stat().st_size > _MAX_BYTES:
        raise refusal
    try:
        stored = json.loads(Path(path).read_bytes())
        if stored["format"] != _FORMAT:
            raise refusal
        check_version(stored["version"], _VERSION, str(path))
        if tuple(stored["body_features"]) != BODY_FEATURES:
            raise refusal
        numbers = ("bandwidth", "slope", "intercept", "stop_at", "reach")
        return Classifier(
            hazards=tuple(map(str, stored["hazards"])),
            channels=np.array(stored["channels"], float).ravel(),
            features=np.array(stored["features"], float),
            is_hazard=np.array(stored["is_hazard"], bool).ravel(),
            validation=_validation(stored["validation"]),
            **{name: float(stored[name]) for name in numbers},
        )
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise refusal from None


def _validation(stored: dict[str, Any]) -> dict[str, Any]:
    """A classifier that records no held-out results has shown nothing."""
    untested = {"hazards": 0, "harmless": 0, "confidence": 0.95, "miss_rate_bound": 1.0}
    tested = untested | stored
    if not all(math.isfinite(tested[name]) for name in untested):
        raise ValueError("a classifier's held-out results must be numbers")
    return tested


def read_trained_library(library: AnyPath | None, classifier: AnyPath | None) -> Library | None:
    """The library, if one is named, with the classifier that was trained on it.

    Its notes say how far the classifier can be trusted, so that no user of it is left unwarned.
    """
    if classifier is None:
        return None if library is None else read_library(library)
    if library is None:
        raise InputError(
            f"{classifier} needs the library that it was trained with. Give --library."
        )
    known, trained = read_library(library), read_classifier(classifier)
    hazards = {item.name for item in known if item.hazard}
    if missing := [name for name in trained.hazards if name not in hazards]:
        raise InputError(
            f"{classifier} was trained with the hazard {missing[0]}, which {library} lacks. "
            "Give the library that it was trained with, or train again."
        )
    trust = " ".join(filter(None, (trained.shortfall, trained.miss_bound)))
    return replace(known, classifier=trained, notes=(*known.notes, trust))
