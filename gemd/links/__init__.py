"""Byte streams to instruments: serial, Bluetooth and TCP."""
