"""Failures that reach the user as one message and an exit status, never as a traceback."""


class ThermofleetError(Exception):
    """A run or a command failed for a reason that the message names."""

    exit_status = 1


class InputError(ThermofleetError):
    """A scenario, file or argument cannot be used. The message names the key, file or row."""

    exit_status = 2


class InfeasibleError(InputError):
    """No dispatch meets every constraint. The message names the slot, the constraint and the shortfall."""
