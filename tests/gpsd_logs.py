"""Real receivers' logs, and gpsd's reading of them."""

import json

import numpy as np

from tests.support import shared

# Each log with the number of its epochs that have a position.
EPOCHS = {
    "bundg_zeus_9": 13,
    "garmin48": 14,
    "gp-320fw-2019-04-07-coldboot": 2,
    "hemi": 6,
    "mtk-3301": 4,
    "nmea-rtk": 122,
    "rst39": 41,
}


def gpsd_fixes(name):
    lines = shared(f"gps/{name}.log.chk").read_bytes().splitlines()
    return [json.loads(line) for line in lines if line.startswith(b"{") and b'"lat"' in line]


def assert_agrees_with_gpsd(name, points):
    """gpsd also reports part-way through an epoch, so its last word on each is compared."""
    theirs = gpsd_fixes(name)
    final = {fix.get("time"): (fix["lat"], fix["lon"]) for fix in theirs}
    assert len(points) == EPOCHS[name]
    for point in final.values():
        assert np.abs(np.subtract(points, point)).max(axis=1).min() < 1e-8
    # It skips a few epochs while it learns a receiver's cycle: those lie beside the others.
    reported = [(fix["lat"], fix["lon"]) for fix in theirs]
    for point in points:
        assert np.abs(np.subtract(reported, point)).max(axis=1).min() < 5e-6
