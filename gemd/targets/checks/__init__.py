"""Tests and calibrations of the sensor on known objects."""
