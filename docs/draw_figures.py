"""Redraw docs/images from the pages' own code: python docs/draw_figures.py

The k-th figure that a page's snippets draw is saved as images/<page>_<k>.png, if the page shows it.
"""

import re
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).parent

for page in [DOCS.parent / "README.md", *DOCS.glob("*.md")]:
    text, names = page.read_text(encoding="utf-8"), {}
    if "images/" not in text:
        continue
    for snippet in re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        exec(snippet, names)
    for k, number in enumerate(plt.get_fignums(), 1):
        if (name := f"images/{page.stem.lower()}_{k}.png") in text:
            plt.figure(number).savefig(DOCS / name, dpi=80)
    plt.close("all")
