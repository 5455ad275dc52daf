"""What single beacon readings say of the head and of the beam."""
