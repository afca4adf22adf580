"""Exceptions and warnings. Their messages are those of the command line."""

import warnings
from collections.abc import Iterable


class Error(Exception):
    """Any error of Jostle's."""


class InputError(Error, ValueError):
    """A case, a file or an argument cannot be used. Nothing has changed."""


class RunError(Error, RuntimeError):
    """A run became unstable, or its files could not be written."""


class JostleWarning(UserWarning):
    """A reason to doubt a result."""


def warn(messages: Iterable[str], depth: int = 1) -> None:
    """At the user's call, which is `depth` of our functions away."""
    for message in messages:
        warnings.warn(message, JostleWarning, stacklevel=2 + depth)
