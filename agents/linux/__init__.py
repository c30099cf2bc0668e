"""The router's driver on Linux: the only code here with sockets, netlink or a real clock."""
