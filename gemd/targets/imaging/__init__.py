"""Images of the ground, as grids of dipoles."""

from gemd.targets.imaging.survey import Image, Imager, image

__all__ = ["Image", "Imager", "image"]
