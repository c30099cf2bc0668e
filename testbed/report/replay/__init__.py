"""replay.html: one run on a map, with a slider for its time."""

from testbed.report.replay.writing import replay_data, write_replay

__all__ = ["replay_data", "write_replay"]
