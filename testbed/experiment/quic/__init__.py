"""`kind: quic`: aioquic's connections, driven by either engine. aioquic is slow to import."""
