"""The examples in docs/python.md, for the tests that run them."""

import re
from pathlib import Path

PAGE = (Path(__file__).parents[1] / "docs" / "python.md").read_text()
COMPARING, LOADING, LAB, FIXTURE = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
