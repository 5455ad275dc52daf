"""The released path of `gemd.targets.imaging.zoom`."""

from gemd.targets.imaging.zoom import grid_m, image_dipoles

__all__ = ["grid_m", "image_dipoles"]
