"""The released path of `gemd.targets.imaging.peaks`."""

from gemd.targets.imaging.peaks import Peak, find_peaks

__all__ = ["Peak", "find_peaks"]
