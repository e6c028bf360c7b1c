"""Run migrating.md whole, with the other tools' calls. It needs the `peers` extra."""

import re
from pathlib import Path

text, names = Path(__file__).with_name("migrating.md").read_text(encoding="utf-8"), {}
for snippet in re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
    exec(snippet, names)
