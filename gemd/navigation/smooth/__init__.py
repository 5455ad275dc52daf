"""Poses afterwards, from the readings on both sides."""
