"""What a run records for its replay: the state of the network over time, and clips of frames."""
