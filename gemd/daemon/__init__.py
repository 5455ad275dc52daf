"""Configuration, run control and supervision."""
