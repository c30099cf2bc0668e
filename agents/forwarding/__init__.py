"""The forwarding plane: classification, the LFIB, label operations and sequencing."""
