"""The one error that readers raise."""


class InputError(ValueError):
    """A file cannot be read as it is. The message names the file, the place and the fix."""
