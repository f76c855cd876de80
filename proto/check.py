"""Run `buf lint`, and `buf breaking` against every release: `uv run --group dev python proto/check.py`.

Each release's descriptors are kept in releases/, so the check needs no tags and no history. buf is given
compiled descriptors, so it needs neither its registry nor copies of Google's files.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from protoc import protoc, sources

ROOT = Path(__file__).parent
RELEASES = ROOT / "releases"
BUF = shutil.which("buf", path=Path(sys.executable).parent) or "buf"

# A field that becomes `optional` stays the same on the wire and in JSON, and keeps its accessors.
MADE_OPTIONAL = 'from "optional with implicit presence" to "optional with explicit presence"'


def compile_to(image: Path, *flags: str) -> None:
    protoc(ROOT, ["--include_imports", *flags, f"--descriptor_set_out={image.resolve()}", *sources(ROOT)])


def buf(*arguments: str | Path) -> list[str]:
    """What buf objects to. If it fails for another reason, so does this program."""
    command = [BUF, *arguments, "--config", ROOT / "buf.yaml", "--path", "wattshop", "--error-format", "json"]
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)
    if done.returncode and not done.stdout:
        sys.exit(done.returncode)
    findings = map(json.loads, done.stdout.splitlines())
    return [f"{each.get('path', '')}:{each.get('start_line', 1)}: {each['message']}" for each in findings]


def faults() -> list[str]:
    releases = sorted(RELEASES.glob("*.binpb"))
    if not releases:
        return [f"{RELEASES} holds no release to check against."]
    with tempfile.TemporaryDirectory() as folder:
        compile_to(current := Path(folder) / "current.binpb", "--include_source_info")
        found = buf("lint", current)
        for release in releases:
            print(f"buf breaking: against {release.stem}", flush=True)
            found += [
                each for each in buf("breaking", current, "--against", release) if MADE_OPTIONAL not in each
            ]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", metavar="VERSION", help="if they pass, keep the files as this release")
    version = parser.parse_args().release
    if found := faults():
        sys.exit("\n".join(found))
    if version:
        compile_to(RELEASES / f"{version}.binpb")


if __name__ == "__main__":
    main()
