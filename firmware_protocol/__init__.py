"""Bytes to messages and back, for the head, the beacon, compasses and GPS. No I/O."""
