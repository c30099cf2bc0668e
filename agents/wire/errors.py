"""The peer's mistakes. Our own are ordinary exceptions."""


class Malformed(ValueError):
    """Bytes that are not what they claim to be."""


class BadChecksum(Malformed):
    """A well-formed message whose checksum is wrong."""
