"""Packet 1+1 and hitless: each packet is sent on two disjoint LSPs."""
