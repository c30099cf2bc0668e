"""The lab's processes: starting them, talking to them, and finding them again."""
