"""RFR and its baseline, Haskin's scheme: after a fault, traffic turns back to the ingress."""
