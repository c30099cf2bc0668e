"""Bytes to dataclasses and back, for every format that a router sends or reads."""
