"""The released path of `gemd.targets.imaging.data`."""

from gemd.targets.imaging.data import Dipoles, Readings

__all__ = ["Dipoles", "Readings"]
