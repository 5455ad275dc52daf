"""Keeps a `gemd view`, and its pages, from taking a busy test machine for a dead link."""

import sys

if "view" in sys.orig_argv:
    import gemd.viewer.feed

    gemd.viewer.feed.Feed.silent_after_s = 6.0
