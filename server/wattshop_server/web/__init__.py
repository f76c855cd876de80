"""Unary calls as HTTP and JSON, in the form of the Connect protocol.

They run through the same interceptor and services as gRPC's. Only `listener` and `call` import aiohttp.
"""
