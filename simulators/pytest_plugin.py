"""A simulated survey for other people's tests."""
