"""This module declares the errors that a user can put right."""


class InputError(ValueError):
    """vmplace raises this when a scenario, a trace or an argument cannot be used.

    The message names the file, the place in it, the cause and the cure.

    Example:
        >>> try:
        ...     vmplace.load_scenario("paper-vector", horizon=-1)
        ... except vmplace.InputError as error:
        ...     print(error)
        paper-vector, --horizon: must be above 0, and is -1.
    """


class PolicyError(InputError):
    """vmplace raises this when a policy of your own fails, or gives an impossible answer.

    It is an `InputError`, so a handler for those catches it too.

    Example:
        >>> @vmplace.chooser
        ... def always_host_0(vm, fleet):
        ...     return fleet.hosts[0]
        >>> try:
        ...     vmplace.run("paper-vector", always_host_0, scale=100, engine="simpy")
        ... except vmplace.PolicyError as error:
        ...     print("does not fit there" in str(error))
        True
    """
