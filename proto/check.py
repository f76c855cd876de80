"""Run `buf lint`, and `buf breaking` against the last release tag: `uv run python proto/check.py`.

buf is given compiled descriptors, so it needs neither its registry nor copies of Google's files.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from protoc import protoc, sources

ROOT = Path(__file__).parent
BUF = shutil.which("buf", path=Path(sys.executable).parent) or "buf"


def git(*arguments: str | Path) -> str:
    return subprocess.run(["git", *arguments], cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


def last_release() -> str | None:
    """The highest tag such as v1.2.0 in this commit's history."""
    tags = git("tag", "--list", "v[0-9]*", "--merged", "HEAD", "--sort=-version:refname").split()
    return tags[0] if tags else None


def compiled(root: Path, image: Path) -> Path:
    protoc(
        root, ["--include_imports", "--include_source_info", f"--descriptor_set_out={image}", *sources(root)]
    )
    return image


def buf(*arguments: str | Path) -> bool:
    command = [BUF, *arguments, "--config", ROOT / "buf.yaml", "--path", "wattshop"]
    return subprocess.run(command, cwd=ROOT).returncode == 0


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        current = compiled(ROOT, work / "current.binpb")
        passed = buf("lint", current)
        if release := last_release():
            git("archive", "--output", work / "release.zip", release, "wattshop")
            shutil.unpack_archive(work / "release.zip", work)
            print(f"buf breaking: against {release}", flush=True)
            passed &= buf("breaking", current, "--against", compiled(work, work / "release.binpb"))
        else:
            print("buf breaking: skipped, as there is no release tag yet")
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
