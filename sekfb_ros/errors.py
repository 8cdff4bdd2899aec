"""Errors whose text is meant for the user: one line with the thing, the cause and the fix."""


class SekfbError(Exception):
    """Base of every error that this package raises for bad input."""


class SettingsError(SekfbError):
    """A setting is missing, of the wrong type or out of range."""


class FileError(SekfbError):
    """A file cannot be read or written."""
