"""Write the Python code for the .proto files: `uv run python proto/generate.py`."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent


def main() -> None:
    sources = sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("wattshop/v1/*.proto"))
    services = [source for source in sources if source.endswith("_service.proto")]
    protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I."]
    subprocess.run([*protoc, "--python_out=.", "--mypy_out=quiet:.", *sources], cwd=ROOT, check=True)
    if services:
        outputs = ["--grpc_python_out=.", "--mypy_grpc_out=quiet:."]
        subprocess.run([*protoc, *outputs, *services], cwd=ROOT, check=True)


if __name__ == "__main__":
    main()
