"""The errors that rtmap raises for causes that the user can fix."""


class RtmapError(Exception):
    """A failure whose message names its cause: a bad file, a missing backend, a full disk."""


class UsageError(RtmapError, ValueError):
    """An argument or a setting that is not valid."""
