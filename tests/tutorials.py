"""Follow the tutorials word for word, each in an empty folder, with whatever `gateclose` is on the path.

Each line of a `text` block must appear in what the `sh` block before it printed, apart from spacing. One tutorial
installs packages, so run this in an environment that you can throw away.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def follow(page, folder):
    printed, environment = "", os.environ | {"CHECKOUT": str(ROOT)}
    for kind, block in re.findall(r"```(sh|text)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        if kind == "sh":
            done = subprocess.run(
                ["bash", "-e", "-c", block], cwd=folder, env=environment, capture_output=True, text=True
            )
            if done.returncode:
                sys.exit(f"{page.name}: this fails:\n{block}\n{done.stdout}{done.stderr}")
            printed = done.stdout
        elif missing := [
            line for line in block.splitlines() if " ".join(line.split()) not in " ".join(printed.split())
        ]:
            sys.exit(f"{page.name}: {missing[0]!r} is not in:\n{printed}")


if __name__ == "__main__":
    for page in sorted((ROOT / "docs").glob("tutorial-*.md")):
        with tempfile.TemporaryDirectory() as folder:
            follow(page, folder)
        print(f"{page.name} works")
