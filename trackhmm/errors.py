"""What trackhmm raises and warns. Every message names the cause and the remedy."""


class TrackHMMError(ValueError):
    """Base of the errors that a user can mend."""


class InputError(TrackHMMError):
    """A file, a table or an option can't be used as given."""


class FitError(TrackHMMError):
    """The data can't support the model that was asked for."""


class TrackHMMWarning(UserWarning):
    """The result stands, but something about it deserves a look."""
