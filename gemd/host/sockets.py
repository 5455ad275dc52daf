"""Telling why a socket failed."""

import errno
import os
import sys


def cause(error: OSError) -> str:
    """The system's own words. asyncio replaces them by a text that repeats the address."""
    if error.errno is None or error.errno not in errno.errorcode:
        return error.strerror or "no answer"
    if sys.platform == "win32":
        import ctypes

        return ctypes.FormatError(error.winerror or error.errno).strip().rstrip(".")
    return os.strerror(error.errno)
