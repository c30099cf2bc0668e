"""Schemes against loss: GLRP and GoS, and the GBuffer that they share."""
