"""Everything that gemd reads from disk or writes to it."""
