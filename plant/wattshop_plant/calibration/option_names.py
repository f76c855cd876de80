"""What a request and a plant.toml call the options that a reader's message names."""

from wattshop.v1.log_pb2 import LogOptions
from wattshop_ingest.errors import spelled


def request_field(field: str) -> str:
    """The path from a log's header."""
    return f"options.{field}" if field in LogOptions.DESCRIPTOR.fields_by_name else field


def with_request_fields(message: str) -> str:
    return spelled(message, lambda field, value: f"`{_assignment(request_field(field), value)}`")


def with_plant_keys(message: str) -> str:
    return spelled(message, _assignment)


def _assignment(name: str, value: str) -> str:
    return f"{name} = {value}" if value else name
