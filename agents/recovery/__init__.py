"""Schemes against loss: GLRP and GoS. Read states.py first, beside GLRP's section 3.3.

The papers' parts are gtable.py, gbuffer.py, index.py, gplane.py, messages.py and requester.py.
Our additions are link_loss.py, tail_loss.py, pacing.py, suspension.py, congestion.py and
egress.py's ordering.
"""
