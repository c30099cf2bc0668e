"""The two ways in which a command ends badly. Each message is one line: place, cause, cure."""


class TestbedError(Exception):
    """Something failed although the request was sound. The exit status is 1."""

    __test__ = False  # pytest would collect it for its name


class InputError(TestbedError):
    """The request itself is wrong. The exit status is 2."""
