"""Poses as the readings arrive."""
