"""Paths, and the radio channel that turns a path into measurements."""
