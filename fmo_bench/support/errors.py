"""The errors that are the user's to mend."""


class InputError(ValueError):
    """Bad input. The message names the file, the field and the remedy."""


class UnsupportedError(InputError):
    """A sound problem, given to a solver that does not take its kind."""


class TooLargeError(InputError):
    """Work that would not fit in memory, refused before anything is allocated."""


class IllConditionedError(InputError):
    """A body whose stiffness matrix cannot be solved with in double precision."""
