"""Whole jobs, from files or ports to results."""
