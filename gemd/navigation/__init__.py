"""Where the head is: clocks, beacon fixes, fusion and smoothing. No I/O; reads no clock."""
