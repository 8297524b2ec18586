"""The error for input that the user can correct."""


class InputError(ValueError):
    """Bad data, settings or files. The command line prints its message with no traceback."""
