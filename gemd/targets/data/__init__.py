"""The readings that can be analysed, and what in them is not a target."""
