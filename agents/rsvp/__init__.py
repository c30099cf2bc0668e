"""RSVP-TE: signalling, soft state, admission, Hello and path computation."""
