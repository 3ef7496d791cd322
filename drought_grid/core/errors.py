"""What goes wrong, in words that say what to change."""


class DroughtGridError(Exception):
    """Base of every error that this package raises on purpose."""


class ConfigError(DroughtGridError, ValueError):
    """An option or a config file is not valid."""


class InputError(DroughtGridError, ValueError):
    """A data file or array cannot be used as it is."""


class RunError(DroughtGridError):
    """A run failed for a reason outside its config and inputs, such as a full disk."""


class DroughtGridWarning(UserWarning):
    """The result stands, but something about it should be known."""
