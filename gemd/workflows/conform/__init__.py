"""Testing whatever is on the configured ports against the wire protocol."""
