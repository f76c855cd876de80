"""Run protoc on a folder of wattshop's .proto files, with Google's taken from the installed packages."""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from google.longrunning import operations_proto_pb2

_GOOGLE = Path(operations_proto_pb2.__file__).parents[1]
_IMPORTS = [
    # googleapis-common-protos ships this one under another name than the one that it is imported by.
    f"-Igoogle/longrunning/operations.proto={_GOOGLE / 'longrunning/operations_proto.proto'}",
    f"-Igoogle/api={_GOOGLE / 'api'}",
    f"-Igoogle/rpc={_GOOGLE / 'rpc'}",
]


def sources(root: Path, pattern: str = "*.proto") -> list[str]:
    return sorted(path.relative_to(root).as_posix() for path in (root / "wattshop").rglob(pattern))


def protoc(root: Path, arguments: Sequence[str]) -> None:
    """Exit with protoc's status if it fails. It has then said why."""
    # protoc looks for its plugins on PATH, where they are not unless the environment is activated.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", *_IMPORTS, *arguments]
    if status := subprocess.run(command, cwd=root, env={**os.environ, "PATH": path}).returncode:
        sys.exit(status)
