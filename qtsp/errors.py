"""Define the errors that this distribution raises."""

from collections.abc import Iterable
from difflib import get_close_matches
from signal import Signals


class QtspError(Exception):
    """This is the base of all our errors. The message is fit to show to a user as it is."""


class InputError(QtspError, ValueError):
    """A file, spec or argument is wrong. The message names the place and the cure."""


class MethodError(QtspError):
    """A method or its solver failed, or returned something that is not a tour."""


class Overrun(MethodError):
    """A method ignored its time limit and was killed."""


class Crash(MethodError):
    """A method's process died."""

    @classmethod
    def of_exit(cls, code: int) -> "Crash":
        if -code in list(Signals):
            return cls(f"the process was ended by {Signals(-code).name}")
        return cls(f"the process exited with code {code}")


def unknown(what: str, name: str, valid: Iterable[str]) -> InputError:
    """Return the error for a misspelt name, with the nearest valid one."""
    names = list(valid)
    nearest = get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    guess = f"did you mean {nearest[0]!r}? " if nearest else ""
    return InputError(f"unknown {what} {name!r}; {guess}Valid: {', '.join(names) or 'none'}")
