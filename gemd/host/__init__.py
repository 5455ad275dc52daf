"""What differs between POSIX systems and Windows, so that no other package need know."""
