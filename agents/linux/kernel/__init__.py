"""`forwarding: kernel`: an eBPF program that switches plain LSPs, and the tables that steer it."""
