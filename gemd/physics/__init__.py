"""Coil fields, dipoles, spheres and soil: arrays in, arrays out."""
