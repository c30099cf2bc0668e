"""A scenario's `expect`: which figures it names, what it asks of them, and the verdicts."""
