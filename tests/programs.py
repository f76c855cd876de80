"""Programs that some tests need, and that a user's machine may lack."""

import os
import shutil

import pytest


def required(*names):
    """The path of the first of these that is installed. CI installs them, so there a test may not skip."""
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
        give_up(f"{names[0]} is not on PATH")
    return path
