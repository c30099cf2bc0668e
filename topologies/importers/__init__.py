"""Other tools' topology files, read into one form and made into scenarios."""
