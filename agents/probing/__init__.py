"""Choosing an LSP by measuring it (Mishra and Sharma). Equation numbers are their paper's."""
