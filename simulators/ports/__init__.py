"""The instrument's end of a link: a pty, a serial port, a TCP address or Bluetooth."""
