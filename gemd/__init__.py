"""Field software for the GEM-3D+ electromagnetic sensor."""

__version__ = "1.0.0"
