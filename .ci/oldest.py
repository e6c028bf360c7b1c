"""Print pip constraints that hold each dependency at its lower bound in pyproject.toml."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["test"] + extras["fast"]:
    print(re.sub(r"\[.*\]", "", requirement).replace(">=", "=="))
print("pyparsing<3.3")  # later ones warn of how the oldest matplotlib calls them
print("python-dateutil<3")  # the oldest pandas cannot read the zones of later ones
