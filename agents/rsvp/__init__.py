"""RSVP-TE (RFC 2205 and 3209): messages, soft state, admission and Hello."""
