"""Reading captures: files to frames, frames to RSVP and MPLS, and those to JSON or text."""
