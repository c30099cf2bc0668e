"""One label-switching router, free of I/O except for `agents.linux`."""
