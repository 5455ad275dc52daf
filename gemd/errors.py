"""Every failure that gemd expects. A message names the file or port, the cause and the cure."""


class GemdError(Exception):
    """The root of gemd's errors. Its text is fit to show to the operator."""


class InputError(GemdError):
    """A file, setting or argument is wrong, ambiguous or past a limit."""


class StorageError(GemdError):
    """A file could not be written."""


class LinkError(GemdError):
    """A port or socket could not be opened, broke, or gave no answer."""


class RefusedError(GemdError):
    """An instrument or the daemon understood a command and would not do it."""


class AnalysisError(GemdError):
    """A survey does not hold enough to answer the question."""
