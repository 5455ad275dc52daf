"""Processes that subscribe to frames and hand in results."""
