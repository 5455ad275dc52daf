"""Judging a finished fit."""
