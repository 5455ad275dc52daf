"""One instrument each: commands out, readings in."""
