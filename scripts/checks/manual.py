"""Runs the manual's commands and snippets, and every example spec, in a scratch folder.

A block marked `sh` or `python` is run, in order. A `toml` block that starts with a comment naming
a file is saved under that name. Blocks marked `text` need other machines or data, and are not run.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run(folder: Path, *command: object) -> None:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    ended = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    if ended.returncode:
        sys.exit(f"failed: {command[-1]}\n{ended.stdout}{ended.stderr}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(ROOT / "examples", folder / "examples")
        run(folder, ROOT / "scripts/demo", folder / "results")
        for page in PAGES:
            print(page, flush=True)
            for language, text in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
                if saved := re.match(r"# (\S+\.\w+)\n", text):
                    (folder / saved[1]).write_text(text)
                elif language == "python":
                    run(folder, sys.executable, "-c", text)
                elif language == "sh" and not text.startswith("scripts/"):  # CI runs those itself
                    run(folder, "sh", "-ec", text)
        for spec in sorted(folder.glob("examples/*.toml")):
            print(f"examples/{spec.name}", flush=True)
            run(folder, "qtsp", "tune" if "[space]" in spec.read_text() else "sweep", spec)


if __name__ == "__main__":
    main()
