"""Fitting objects to readings."""
