"""TLS, mutual TLS and tokens, in the server and the CLI. Nothing here listens or connects beyond loopback."""

import ssl
import urllib.error
import urllib.request
from contextlib import closing
from http.client import HTTPSConnection

import grpc
import pytest
import trustme
from google.protobuf.json_format import MessageToJson
from typer.testing import CliRunner

from tests.server.calls import Client, power_log, refusal, shop
from tests.server.process import NO_PROXY, eventually, running_server
from tests.server.web import HEALTH, MODEL, SOLVE, post, reason
from wattshop_cli import access as cli_access
from wattshop_cli.channels import open_channel
from wattshop_cli.main import app
from wattshop_ingest.errors import InputError
from wattshop_server import ConfigError, ServerOptions
from wattshop_server.access import SCOPES, Access
from wattshop_server.exporter import Exporter
from wattshop_server.metrics import Metrics

TOKENS = {scope: f"secret-{scope}-0123456789" for scope in SCOPES}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("access")
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name, issued in {
        "server": authority.issue_cert("127.0.0.1"),
        "client": authority.issue_cert("mes.example"),
        "stranger": trustme.CA().issue_cert("mes.example"),
    }.items():
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    tables = [f'[{scope}-job]\ntoken = "{token}"\nscopes = ["{scope}"]\n' for scope, token in TOKENS.items()]
    (folder / "tokens.toml").write_text("".join(tables))
    return folder


def tls_server(files, name, *flags, until="serving"):
    identity = "--tls-cert", files / "server.pem", "--tls-key", files / "server.key"
    return running_server(
        files / f"{name}.db", *identity, "--http-listen", "127.0.0.1:0", *flags, until=until
    )


def https(files, server, client=None):
    context = ssl.create_default_context(cafile=files / "ca.pem")
    if client:
        context.load_cert_chain(files / f"{client}.pem", files / f"{client}.key")
    return HTTPSConnection(server.http_address, timeout=60, context=context)


@pytest.fixture(scope="module")
def with_tokens(files):
    with tls_server(files, "tokens", "--tokens", files / "tokens.toml") as server:
        yield server


@pytest.fixture
def secure(files, with_tokens):
    credentials = grpc.ssl_channel_credentials((files / "ca.pem").read_bytes())
    with grpc.secure_channel(with_tokens.address, credentials, NO_PROXY) as channel:
        yield Client(channel)


def bearer(token):
    return [("authorization", f"Bearer {token}")]


def wattshop(*arguments, **env):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], env=env)


def test_only_health_answers_without_a_known_token(secure, with_tokens):
    assert secure.health() == "SERVING"
    refusal("UNAUTHENTICATED", secure.model)
    refusal("UNAUTHENTICATED", secure.solve, metadata=bearer("secret-wrong-0123456789"))
    refusal("UNAUTHENTICATED", secure.solve, metadata=[("authorization", TOKENS["solve"])])
    refusal("UNAVAILABLE", Client(with_tokens.channel).health)
    assert "secret" not in with_tokens.log_path.read_text()


def test_each_scope_allows_its_own_calls(secure, with_tokens):
    name = secure.solve(metadata=bearer(TOKENS["solve"])).name
    allowed = [
        (secure.solve, {"solve"}),
        (lambda **call: secure.get(name, **call), {"read", "solve"}),
        (lambda **call: secure.upload("M1", power_log(), **call), {"calibrate"}),
        (secure.model, {"read", "calibrate"}),
    ]
    for call, scopes in allowed:
        for scope, token in TOKENS.items():
            if scope in scopes:
                call(metadata=bearer(token))
            else:
                refusal("PERMISSION_DENIED", call, metadata=bearer(token))
    assert {"read-job", "solve-job"} <= {line.get("caller") for line in with_tokens.log()}
    assert "secret" not in with_tokens.log_path.read_text()


def test_http_takes_the_same_tls_and_tokens(files, with_tokens):
    def call(path, token=None, **headers):
        return post(https(files, with_tokens), path, {}, dict(bearer(token) if token else (), **headers))

    assert call(HEALTH).body == {"status": "SERVING"}
    missing = call(MODEL)
    assert (missing.status, reason(missing), missing.headers["WWW-Authenticate"]) == (
        401,
        "TOKEN_MISSING",
        "Bearer",
    )
    assert reason(call(MODEL, "secret-wrong-\xff123456789")) == "TOKEN_UNKNOWN"
    lacking = call(SOLVE, TOKENS["read"])
    assert (lacking.status, reason(lacking)) == (403, "SCOPE_MISSING")
    assert call(MODEL, TOKENS["read"], Host="plant.example").status == 200
    assert reason(call(MODEL, TOKENS["read"], Origin="https://plant.example")) == "WEB_PAGE"
    malformed = https(files, with_tokens)
    malformed.send(f"POST {MODEL} HTTP/1.1\r\nAuthorization : Bearer {TOKENS['read']}\r\n\r\n".encode())
    assert b" 400 " in malformed.sock.recv(100)
    malformed.close()
    with pytest.raises(OSError):
        post(with_tokens, HEALTH)
    assert "secret" not in with_tokens.log_path.read_text()


def test_the_cli_brings_its_token(files, with_tokens, tmp_path):
    (tmp_path / "shop.json").write_text(MessageToJson(shop()))
    (tmp_path / "log.csv").write_bytes(power_log())
    (tmp_path / "token").write_bytes(b"\xef\xbb\xbf" + TOKENS["solve"].encode() + b"\r\n")
    server = "--server", with_tokens.address, "--ca-cert", files / "ca.pem"
    solve = "solve", tmp_path / "shop.json", "--iterations", 1, *server
    assert wattshop(*solve, "--token-file", tmp_path / "token").exit_code == 0
    calibrate = "calibrate", tmp_path / "log.csv", "--machine", "M2", *server
    assert wattshop(*calibrate, WATTSHOP_TOKEN=TOKENS["calibrate"]).exit_code == 0
    for refused, advice in [
        (wattshop(*solve), "WATTSHOP_TOKEN"),
        (wattshop(*solve, WATTSHOP_TOKEN=TOKENS["read"]), "lacks the scope"),
        (wattshop("model", *server[:2]), "--ca-cert"),
        (wattshop("model", *server, "--store", tmp_path / "plant.db"), "not both"),
    ]:
        assert (refused.exit_code, advice in refused.stderr) == (1, True), refused.stderr


def test_mutual_tls_lets_in_only_the_authoritys_clients(files):
    with tls_server(files, "mutual", "--tls-client-ca", files / "ca.pem", until="listening") as server:
        model = "model", "--server", server.address, "--ca-cert", files / "ca.pem"
        assert wattshop(*model).exit_code == 1
        for name, status in ("stranger", 1), ("client", 0):
            identity = "--client-cert", files / f"{name}.pem", "--client-key", files / f"{name}.key"
            assert wattshop(*model, *identity).exit_code == status
        for name in None, "stranger":
            with pytest.raises(OSError):
                post(https(files, server, name), MODEL)
        assert post(https(files, server, "client"), MODEL).status == 200
        eventually(lambda: any(line.get("peer", "").startswith("http:") for line in server.log()))
        assert {line["caller"] for line in server.log() if line["message"] == "call"} == {"mes.example"}


@pytest.mark.parametrize("option", ["listen", "metrics_listen", "http_listen"])
@pytest.mark.parametrize("address", ["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "plant.example:1"])
def test_beyond_loopback_needs_tls_and_known_callers(files, option, address):
    """`Access` only judges the address: it opens no socket."""
    tls = {"tls_cert": files / "server.pem", "tls_key": files / "server.key"}
    tokens = {"tokens": files / "tokens.toml"}
    for too_little in {}, tls, tokens:
        with pytest.raises(ConfigError, match="--insecure"):
            Access(ServerOptions(**{option: address}, **too_little))
    for enough in {"insecure": True}, tls | tokens, tls | {"tls_client_ca": files / "ca.pem"}:
        Access(ServerOptions(**{option: address}, **enough))


def test_the_cli_sends_no_token_in_the_clear_beyond_loopback(monkeypatch):
    monkeypatch.setenv("WATTSHOP_TOKEN", TOKENS["read"])
    with pytest.raises(InputError, match="unencrypted"):
        open_channel("plant.example:1", cli_access.Access())


def test_metrics_on_loopback_need_a_token_too(files):
    with running_server(files / "local.db", "--tokens", files / "tokens.toml", until="listening") as server:
        with pytest.raises(urllib.error.HTTPError, match="401"):
            server.scrape()
        assert "wattshop_solves_total" in server.scrape(dict(bearer(TOKENS["read"])))


def test_guarded_metrics_need_tls_and_the_read_scope(files):
    options = ServerOptions(
        metrics_listen="127.0.0.1:0",
        tls_cert=files / "server.pem",
        tls_key=files / "server.key",
        tokens=files / "tokens.toml",
    )
    https = urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=files / "ca.pem"))
    opener = urllib.request.build_opener(https, urllib.request.ProxyHandler({}))
    with closing(Exporter(options, Metrics().registry, Access(options), tls=True)) as exporter:

        def scrape(token):
            return opener.open(
                urllib.request.Request(f"https://{exporter.address}/", None, dict(bearer(token)))
            )

        with scrape(TOKENS["read"]) as reply:
            assert b"wattshop_solves_total" in reply.read()
        for token, status in ("wrong", "401"), (TOKENS["solve"], "403"):
            with pytest.raises(urllib.error.HTTPError, match=status):
                scrape(token)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("", "holds no token"),
        ("secret-0123456789abcdef", "not TOML"),
        ('secret-0123456789abcdef = ["read"]', "a token and scopes"),
        ('[a]\ntoken = "secret"\nscopes = ["read"]', "16 or more"),
        ('[a]\ntoken = "secret-0123456789abcdef"\nscopes = ["write"]', "read, solve, calibrate"),
        ("\n".join(f'[{n}]\ntoken = "secret-0123456789abcdef"\nscopes = ["read"]' for n in "ab"), "repeats"),
    ],
)
def test_a_bad_token_file_is_explained_and_never_quoted(tmp_path, text, advice):
    (tmp_path / "tokens").write_text(text)
    with pytest.raises(ConfigError, match=advice) as raised:
        Access(ServerOptions(tokens=tmp_path / "tokens"))
    assert "secret" not in str(raised.value).replace(str(tmp_path), "")


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({"tls_cert": "server.pem"}, "give both"),
        ({"tls_cert": "server.pem", "tls_key": "client.key"}, "its own key"),
        ({"tls_cert": "none.pem", "tls_key": "server.key"}, "cannot read"),
        ({"tls_client_ca": "ca.pem"}, "needs --tls-cert"),
        ({"tls_client_ca": "tokens.toml"}, "no PEM certificate"),
    ],
)
def test_bad_tls_files_are_explained(files, given, advice):
    with pytest.raises(ConfigError, match=advice):
        Access(ServerOptions(**{option: files / name for option, name in given.items()}))
