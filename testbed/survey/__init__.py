"""Every failure in turn: which runs that takes, what they show, and their report."""
