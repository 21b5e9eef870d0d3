"""The exceptions that callers are meant to catch."""


class InputError(ValueError):
    """The data or a setting cannot be used. The message says what is wrong and what to do."""


class Cancelled(Exception):
    """A `progress` callback returned False, so the step stopped and made no result."""
