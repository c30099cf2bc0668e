"""Loss and delay measurement on the associated channel."""
