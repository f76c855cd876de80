"""`wattshop proto`: the .proto files from which to build a client in any language."""

import errno
import re
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli import terminal

# No file imports this one, but the details of errors are its messages.
_ERROR_DETAILS = "google/rpc/error_details.proto"


def proto(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")],
    force: Annotated[bool, typer.Option("--force", help="Replace files that are there and differ.")] = False,
) -> None:
    """Write the .proto files that a client needs, with those of Google's that they import."""
    sources = {folder / name: source for name, source in _sources().items()}
    for path, source in sources.items():
        if not force and path.exists() and path.read_bytes() != source:
            advice = "exists and differs; give another folder, or --force to replace it"
            raise FileExistsError(errno.EEXIST, advice, str(path))
    for path, source in sources.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(source)
    terminal.note(f"Wrote {len(sources)} files. Give {folder} to your protobuf compiler as an import path.")


def _sources() -> dict[str, bytes]:
    """By the name under which it is imported, each file but those that come with every compiler."""
    ours = [f"wattshop/v1/{each.name}" for each in files("wattshop.v1").iterdir()]
    wanted, sources = [_ERROR_DETAILS, *(name for name in ours if name.endswith(".proto"))], {}
    while wanted:
        name = wanted.pop()
        if name not in sources and not name.startswith("google/protobuf/"):
            sources[name] = _installed(name)
            wanted += re.findall(r'^import (?:public )?"(.+)";', sources[name].decode(), re.MULTILINE)
    return sources


def _installed(name: str) -> bytes:
    # googleapis-common-protos ships one file under another name than the one that it is imported by.
    package, _, file = name.replace("/operations.proto", "/operations_proto.proto").rpartition("/")
    return (files(package.replace("/", ".")) / file).read_bytes()
