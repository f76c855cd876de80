"""Write the Python code for the .proto files: `uv run --group dev python proto/generate.py`."""

import argparse
import sys
import tempfile
from pathlib import Path

from protoc import protoc, sources

ROOT = Path(__file__).parent


def generated_in(root: Path) -> dict[str, bytes]:
    return {
        name: (root / name).read_bytes() for name in sources(root, "*_pb2*.py*") if "__pycache__" not in name
    }


def generate() -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as out:
        protoc(ROOT, [f"--python_out={out}", f"--mypy_out=quiet:{out}", *sources(ROOT)])
        services = sources(ROOT, "*_service.proto")
        protoc(ROOT, [f"--grpc_python_out={out}", f"--mypy_grpc_out=quiet:{out}", *services])
        return generated_in(Path(out))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing; fail if the code is not current")
    check = parser.parse_args().check
    wanted, present = generate(), generated_in(ROOT)
    stale = sorted(name for name in wanted | present if wanted.get(name) != present.get(name))
    if check and stale:
        sys.exit(f"Not current: {', '.join(stale)}. Run: uv run --group dev python proto/generate.py")
    for name in stale:
        if name in wanted:
            (ROOT / name).write_bytes(wanted[name])
        else:
            (ROOT / name).unlink()


if __name__ == "__main__":
    main()
