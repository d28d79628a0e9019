"""Runs the manual's commands and snippets, or the other example specs, in a scratch folder.

A block marked `sh` or `python` is run, in order. A block that starts with a comment naming a file
is saved under that name. Blocks marked `text` need other machines or data, and are not run.
A block marked `output` has what the block before it printed. Times vary, so only the words of its
first line are checked.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml|output)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PICTURES = {
    "flight.png": "flight.png",
    "route.png": "tutorial-route.png",
    "versus/figures/study-versus-quality.png": "tutorial-versus.png",
    "contenders/report/figures/study-contenders-quality.png": "contenders.png",
}


def run(folder: Path, *command: object) -> str:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    ended = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    if ended.returncode:
        sys.exit(f"failed: {command[-1]}\n{ended.stdout}{ended.stderr}")
    return ended.stdout.replace(str(folder), "…").strip("\n") + "\n"


def first_words(output: str) -> list[str]:
    return re.findall(r"[^\W\d]+", output.partition("\n")[0])


def follow(page: Path, folder: Path, update: bool) -> None:
    printed = ""

    def carry_out(block: re.Match) -> str:
        nonlocal printed
        language, text = block.groups()
        if language == "output":
            if not update and first_words(text) != first_words(printed):
                sys.exit(f"{page.name} shows\n{text}but the command printed\n{printed}")
            return f"```output\n{printed}```"
        if saved := re.match(r"# (\S+\.\w+)\n", text):
            (folder / saved[1]).write_text(text)
        elif language == "python":
            printed = run(folder, sys.executable, "-c", text)
        elif language == "sh" and not text.startswith("scripts/"):  # CI runs those itself
            printed = run(folder, "sh", "-ec", text)
        return block[0]

    updated = BLOCK.sub(carry_out, page.read_text(encoding="utf-8"))
    if update:
        page.write_text(updated, encoding="utf-8")


def run_other_examples(folder: Path) -> None:
    """Run the example specs that neither the demo nor a page runs."""
    scripts = [(ROOT / name).read_text(encoding="utf-8") for name in ("scripts/demo", *PAGES)]
    done = re.findall(r"^qtsp (?:sweep|tune) examples/(\S+)", "".join(scripts), re.MULTILINE)
    for spec in sorted(folder.glob("examples/*.toml")):
        if spec.name not in done:
            print(f"examples/{spec.name}", flush=True)
            run(folder, "qtsp", "tune" if "[space" in spec.read_text() else "sweep", spec)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", help="only these, without the demo")
    parser.add_argument("--examples", action="store_true", help="only the specs that no page runs")
    parser.add_argument("--update", action="store_true", help="refresh the output and pictures")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(ROOT / "examples", folder / "examples")
        if options.examples:
            run_other_examples(folder)
            return
        if not options.pages:
            run(folder, ROOT / "scripts/demo", folder / "results")
        for page in options.pages or PAGES:
            print(page, flush=True)
            follow(ROOT / page, folder, options.update)
        for made, kept in PICTURES.items():
            if options.update and (folder / made).exists():
                shutil.copy(folder / made, ROOT / "docs/images" / kept)


if __name__ == "__main__":
    main()
