"""Figures and HTML for people."""
