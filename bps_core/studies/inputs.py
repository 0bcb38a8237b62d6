"""The user's files, as a task finds them."""

from pathlib import Path


def local(reference: str) -> Path:
    """The file or folder that a DAG's parameter refers to."""
    return Path(reference)
