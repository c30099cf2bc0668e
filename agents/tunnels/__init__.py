"""A tunnel's two ends, and what joins an LSP to its labels and its schemes at each router."""
