import sys
import time
from types import SimpleNamespace

import pytest

from sparecast.schemas.errors import InputError
from sparecast.streams.kafka.errors import Unreachable
from sparecast.streams.kafka.login import tokens as module
from sparecast.streams.kafka.login.security import Security
from support.token_server import SECRET, oidc_login, token_server


def security(**variables):
    return Security.from_environment({f"SPARECAST_{n}": v for n, v in variables.items()})


@pytest.fixture(scope="module")
def running_server(tmp_path_factory):
    with token_server(tmp_path_factory.mktemp("issuer"), life_s=100) as server:
        yield server


@pytest.fixture
def server(running_server):
    running_server.status, running_server.issued = 200, []
    return running_server


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=time.time())
    monkeypatch.setattr(module, "time", SimpleNamespace(time=lambda: clock.now))
    return clock


def test_a_token_is_reused_renewed_in_time_and_outlasts_an_outage_of_its_server(server, clock):
    found = security(**oidc_login(server), SASL_SCOPE="kafka write", SASL_EXTENSIONS="a=1, b=x=y")
    tokens = found.tokens
    assert (found.protocol, found.mechanism) == ("SASL_SSL", "OAUTHBEARER")
    assert tokens.extensions == {"a": "1", "b": "x=y"}
    for step_s, issued in ((0, 1), (70, 1), (10, 2)):
        clock.now += step_s
        assert tokens.token() == server.issued[-1][0]
        assert len(server.issued) == issued
    assert server.issued[0][1]["scope"] == ["kafka write"]
    assert found.redact(f"{tokens.token()} {SECRET}") == "*** ***"

    server.status = 503
    clock.now += 90
    assert tokens.token() == server.issued[-1][0]
    clock.now += 11
    with pytest.raises(Unreachable, match="503"):
        tokens.token()


@pytest.mark.parametrize(("secret", "status"), [("mistyped", 200), (SECRET, 302)])
def test_a_refusal_or_a_redirect_is_final_and_hides_the_secret(server, secret, status):
    server.status = status
    with pytest.raises(InputError, match=r"(401|302).*SPARECAST_SASL_CLIENT_ID") as refusal:
        security(**oidc_login(server, secret)).tokens.token()
    assert not isinstance(refusal.value, Unreachable) and secret not in str(refusal.value)


OIDC = {"SASL_CLIENT_ID": "plant", "SASL_CLIENT_SECRET": "x"}


@pytest.mark.parametrize(
    ("variables", "named"),
    [
        ({"SASL_MECHANISM": "oauthbearer"}, "SPARECAST_SASL_TOKEN_URL"),
        ({**OIDC, "SASL_TOKEN_URL": "http://login.invalid/token"}, "must be an https"),
        ({**OIDC, "SASL_TOKEN_URL": "https://[/token"}, "must be an https"),
        ({**OIDC, "SASL_USERNAME": "plant"}, "SASL_USERNAME has no effect"),
        ({**OIDC, "SASL_MECHANISM": "PLAIN"}, "SASL_CLIENT_ID has no effect"),
        ({**OIDC, "SASL_TOKEN_PROVIDER": "os:getcwd"}, "SASL_CLIENT_ID has no effect"),
        ({"SASL_TOKEN_PROVIDER": "os:nothing"}, "MODULE:FUNCTION"),
        ({"SASL_TOKEN_PROVIDER": "os:sep"}, "not a function"),
        ({"SASL_TOKEN_PROVIDER": "os:getcwd", "SASL_EXTENSIONS": "a"}, "name=value"),
    ],
)
def test_a_wrong_setting_is_named_before_anything_is_sent(variables, named):
    with pytest.raises(InputError, match=named):
        security(**variables)


def test_a_provider_that_gives_no_token_is_named():
    with pytest.raises(InputError, match="os:getpid must return a token"):
        security(SASL_TOKEN_PROVIDER="os:getpid").tokens.token()


def test_msk_takes_the_signers_token_and_expiry(monkeypatch, clock):
    """With a stand-in for Amazon's signer, which would look for credentials."""
    monkeypatch.setitem(sys.modules, "aws_msk_iam_sasl_signer", None)
    with pytest.raises(InputError, match=r"sparecast\[msk\]"):
        security(SASL_TOKEN_PROVIDER="aws-msk-iam")

    def sign(region):
        return f"{region} {clock.now}", int(1000 * (clock.now + 900))

    signer = SimpleNamespace(MSKAuthTokenProvider=SimpleNamespace(generate_auth_token=sign))
    monkeypatch.setitem(sys.modules, "aws_msk_iam_sasl_signer", signer)
    monkeypatch.setenv("AWS_REGION", "eu-west-1")
    tokens = security(SASL_TOKEN_PROVIDER="aws-msk-iam").tokens
    first = tokens.token()
    clock.now += 600
    assert tokens.token() == first and first.startswith("eu-west-1")
    clock.now += 100
    assert tokens.token() != first
