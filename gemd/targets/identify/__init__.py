"""What a target is, and what to do about it."""
