"""Schemes against failure: reroute, frr, haskin, rfr, 1+1 and hitless."""
