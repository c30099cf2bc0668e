"""How fast this machine runs the lab. Each target is a ratio of figures from the same run."""
