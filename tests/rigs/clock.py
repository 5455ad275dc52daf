"""Keeping midnight out of a test that is about one day."""

import os
import time
from contextlib import contextmanager
from unittest.mock import patch


@contextmanager
def at_noon():
    """This process and its children are in the time zone that this yields, where it is noon."""
    behind_h = time.gmtime().tm_hour - 12
    try:
        with patch.dict(os.environ, TZ=f"SITE{behind_h:+}"):
            time.tzset()
            yield f"Etc/GMT{behind_h:+}"
    finally:
        time.tzset()
