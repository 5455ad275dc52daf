"""Simulated instruments that speak their real protocols on real ports."""
