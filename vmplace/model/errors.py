"""The errors that a user can cure."""


class InputError(ValueError):
    """Bad input. The message names the file, the place, the cause and the cure."""


class PolicyError(InputError):
    """A user's policy failed, or gave an answer that cannot be carried out."""
