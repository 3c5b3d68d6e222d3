import json
import logging
import sys

import pytest

from sparecast.schemas.errors import InputError
from sparecast.streams.kafka.login.security import Security
from sparecast.streams.kafka.settings import Connection, split_address
from sparecast.streams.monitoring.logs import _Formatter

LOGIN = {"SASL_USERNAME": "plant", "SASL_PASSWORD": "hunter2!"}


def security(**variables):
    return Security.from_environment({f"SPARECAST_{n}": str(v) for n, v in variables.items()})


def test_a_password_is_encrypted_unless_plain_text_is_asked_for():
    assert security().protocol == "PLAINTEXT"
    assert security(**LOGIN).protocol == "SASL_SSL"
    assert security(**LOGIN).tls.check_hostname
    assert security(**LOGIN, SECURITY_PROTOCOL="sasl_plaintext").tls is None


def test_a_password_file_may_come_from_notepad(tmp_path):
    (tmp_path / "secret").write_bytes(b"\xef\xbb\xbf two words \r\n")
    found = security(SASL_USERNAME="plant", SASL_PASSWORD_FILE=tmp_path / "secret")
    assert found.password == " two words "


@pytest.mark.parametrize(
    ("variables", "named"),
    [
        ({"SASL_PASSWORD": "hunter2!"}, "SPARECAST_SASL_USERNAME"),
        ({**LOGIN, "SECURITY_PROTOCOL": "SSL"}, "has no effect"),
        ({**LOGIN, "SASL_MECHANISM": "SCRAM"}, "SCRAM-SHA-512"),
        ({"SASL_USERNAME": "plant", "SASL_PASSWORD_FILE": "hunter2!"}, "cannot be read"),
        ({"TLS_CA": __file__}, "SPARECAST_TLS_CA"),
        ({"TLS_KEY": __file__}, "SPARECAST_TLS_CERT"),
    ],
)
def test_a_wrong_setting_is_named_and_the_secret_is_not(variables, named):
    with pytest.raises(InputError, match=named) as refusal:
        security(**variables)
    assert "hunter2!" not in str(refusal.value)


@pytest.mark.parametrize("as_json", [False, True])
def test_the_log_hides_the_password_and_keeps_a_name_on_its_line(as_json):
    connection = Connection(security=security(**LOGIN))
    assert "hunter2!" not in repr(connection)
    formatter = _Formatter(as_json, connection.security)
    try:
        raise ValueError(connection.client_options())
    except ValueError:
        details = ("got %s", ("pump\nerror hunter2!",), sys.exc_info())
    text = formatter.format(logging.LogRecord("aiokafka", logging.ERROR, "", 0, *details))
    assert "hunter2!" not in text and "pump\\nerror ***" in text.splitlines()[0]
    assert not as_json or "ValueError" in json.loads(text)["exception"]


def test_addresses():
    assert split_address(":9464", "--metrics") == ("127.0.0.1", 9464)
    assert Connection("a.example:1, [::1]:2").servers() == ["a.example:1", "[::1]:2"]
    for wrong in ("kafka", "http://kafka:9092", "kafka:99999", ""):
        with pytest.raises(InputError, match="HOST:PORT"):
            Connection(wrong)
    with pytest.raises(InputError, match="--prefix"):
        Connection(prefix="north plant")


def test_requests_to_event_hubs_are_small(monkeypatch):
    assert Connection("plant.servicebus.windows.net:9093").largest_request() == 1_000_000
    assert Connection().largest_request() == 16 * 2**20
    monkeypatch.setenv("SPARECAST_MAX_REQUEST_BYTES", "1MB")
    with pytest.raises(InputError, match="1000000 or more"):
        Connection()
