"""What lies below: background, location, imaging and identification. No I/O."""
