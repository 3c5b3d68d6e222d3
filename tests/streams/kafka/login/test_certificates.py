import socket
import ssl
import subprocess
import threading
from contextlib import suppress

import pytest

from sparecast.streams.kafka import clients
from sparecast.streams.kafka.errors import Unreachable
from sparecast.streams.kafka.login.security import Security
from sparecast.streams.kafka.settings import Connection
from support import program


def serve(listener, context):
    with suppress(OSError):
        while True:
            accepted, _ = listener.accept()
            with suppress(OSError), accepted:
                context.wrap_socket(accepted, server_side=True).close()


def test_an_authority_with_no_key_usage_is_named_as_the_cause(tmp_path):
    new = "req -x509 -newkey rsa:2048 -nodes -days 2"
    for line in (
        f"{new} -subj /CN=ca -out ca.pem -keyout ca.key",
        f"{new} -subj /CN=broker -out broker.pem -keyout broker.key -CA ca.pem -CAkey ca.key "
        "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:false",
    ):
        command = [program("openssl"), *line.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "broker.pem", tmp_path / "broker.key")
    security = Security.from_environment({"SPARECAST_TLS_CA": str(tmp_path / "ca.pem")})
    security.tls.verify_flags |= ssl.VERIFY_X509_STRICT  # the default since Python 3.13
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=(listener, context), daemon=True).start()
        broker = f"127.0.0.1:{listener.getsockname()[1]}"
        with pytest.raises(Unreachable, match="keyUsage=critical,keyCertSign") as caught:
            clients.admin(Connection(broker, security=security), 2)
    assert "SPARECAST_TLS_CA" not in str(caught.value)
