"""Print pip constraints that pin each run-time dependency to the lowest version declared."""

from pathlib import Path

import tomllib

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["ml"], *extras["dask"], *extras["noise"]):
    name, version = requirement.split(">=")
    print(f"{name.partition('[')[0]}=={version}")
