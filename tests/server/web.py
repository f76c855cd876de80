"""Calls over HTTP, with nothing but Python's own client."""

import json
from contextlib import closing
from http.client import HTTPConnection
from typing import Any, NamedTuple

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

SOLVE = "/wattshop.v1.SchedulerService/Solve"
MODEL = "/wattshop.v1.CalibrationService/GetEnergyModel"
HEALTH = "/grpc.health.v1.Health/Check"


class Reply(NamedTuple):
    status: int
    headers: Any
    body: dict


def connect(server):
    connection = HTTPConnection(server.http_address, timeout=120)
    connection.connect()
    return connection


def sent(to, path, body=b"{}", headers=None, method="POST"):
    """The connection, once the request is on its way. `to` is a server or a connection."""
    connection = to if isinstance(to, HTTPConnection) else connect(to)
    if isinstance(body, Message):
        body = MessageToDict(body)
    data = json.dumps(body).encode() if isinstance(body, dict) else body
    connection.request(method, path, data, {"Content-Type": "application/json", **(headers or {})})
    return connection


def answer(connection):
    with closing(connection):
        reply = connection.getresponse()
        return Reply(reply.status, reply.headers, json.load(reply))


def post(*arguments, **keywords):
    return answer(sent(*arguments, **keywords))


def detail(reply, kind):
    (found,) = (each["debug"] for each in reply.body["details"] if each["type"] == f"google.rpc.{kind}")
    return found


def reason(reply):
    return detail(reply, "ErrorInfo")["reason"]
