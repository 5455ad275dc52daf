"""Calibrating the beacon's cubes and the compass's latency."""
