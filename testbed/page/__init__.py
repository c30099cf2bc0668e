"""The page that shows a network: `replay.html` for a run, and `view` for a running lab."""
