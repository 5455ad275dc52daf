"""The consumers that come with gemd."""

from pathlib import Path

from gemd.consumers.consumer import Consumer
from gemd.files.classifier import read_trained_library
from gemd.stream.address import Address


def target_tracker(
    address: Address, library_source: str | None, classifier: Path | None = None
) -> Consumer:
    from gemd.targets.live import Tracker

    library = read_trained_library(library_source or None, classifier)
    return Consumer("targets", lambda: Tracker(library), address, interval_s=1.0)


def imager(address: Address) -> Consumer:
    from gemd.targets.imaging.survey import Imager

    return Consumer("image", Imager, address, interval_s=2.0)
