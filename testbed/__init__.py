"""What you do with a network: bring it up, run experiments on it, report."""
