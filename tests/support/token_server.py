"""An OIDC token server on loopback: the client credentials grant, and the key to check tokens."""

import base64
import json
import subprocess
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote_plus

from support import program

CLIENT, SECRET, AUDIENCE = "plant", "s3cret:with+signs", "kafka"


def _text(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


class TokenServer(ThreadingHTTPServer):
    """Set `status` to make it fail. `issued` holds each token with the form that asked for it."""

    def __init__(self, folder, life_s):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.life_s, self.status, self.issued = life_s, 200, []
        self._key = folder / "issuer.key"
        self._openssl("genrsa", "-out", self._key, "2048")

    def _openssl(self, *arguments, data=None):
        command = [program("openssl"), *arguments]
        return subprocess.run(command, input=data, capture_output=True, check=True).stdout

    def keys(self):
        modulus = self._openssl("rsa", "-in", self._key, "-noout", "-modulus").decode()
        number = _text(bytes.fromhex(modulus.partition("=")[2]))
        return {"keys": [{"kty": "RSA", "kid": "1", "alg": "RS256", "e": "AQAB", "n": number}]}

    def sign(self, life_s, audience=AUDIENCE):
        now = int(time.time())
        claims = {"sub": CLIENT, "iss": self.url, "aud": audience, "iat": now, "exp": now + life_s}
        parts = ({"alg": "RS256", "kid": "1"}, claims)
        signed = ".".join(_text(json.dumps(part).encode()) for part in parts)
        signature = self._openssl("dgst", "-sha256", "-sign", self._key, data=signed.encode())
        return f"{signed}.{_text(signature)}"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self._answer(200, self.server.keys())

    def do_POST(self):
        server = self.server
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        if server.status != 200:
            return self._answer(server.status, {})
        if list(map(unquote_plus, login.split(":"))) != [CLIENT, SECRET]:
            return self._answer(401, {"error": "invalid_client"})
        if form["grant_type"] != ["client_credentials"]:
            return self._answer(400, {"error": "unsupported_grant_type"})
        token = server.sign(server.life_s + 1)  # its `exp` is rounded down
        server.issued.append((token, form))
        self._answer(200, {"access_token": token, "expires_in": server.life_s})

    def _answer(self, status, content):
        body = json.dumps(content).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Location", f"{self.server.url}/elsewhere")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def token_server(folder, life_s=3600):
    with TokenServer(folder, life_s) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def oidc_login(server, secret=SECRET):
    """The variables, without `SPARECAST_`."""
    url = f"{server.url}/token"
    return {"SASL_TOKEN_URL": url, "SASL_CLIENT_ID": CLIENT, "SASL_CLIENT_SECRET": secret}
