"""The console's application on loopback, with the topics stood in for."""

import json
import re
import threading
import time
from contextlib import closing, contextmanager
from html import unescape
from http.client import HTTPConnection
from typing import NamedTuple
from urllib.parse import urlencode

import msgspec

from sparecast.schemas.errors import InputError
from sparecast.tools.console.access import Access
from sparecast.tools.console.context import Console
from sparecast.tools.console.server import listening, server_of
from sparecast.tools.projection.batch import KINDS, Batch, Message
from sparecast.tools.projection.projection import Projection
from sparecast.tools.projection.sources.follower import Follower
from sparecast.tools.projection.sources.following import catch_up

TOKEN = "correct-horse-battery"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
NO_GRACE = ("--grace", "0.1s")  # for a worker whose readings are all there; entries wait for it
EVENTS = "sparecast.events"


class Answer(NamedTuple):
    status: int
    headers: object
    body: str

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def text(self):
        return " ".join(unescape(re.sub(r"<[^>]*>", "", self.body)).split())

    @property
    def action(self):
        """Where the page's last form is sent."""
        return unescape(re.findall(r'<form [^>]*action="([^"]*)"', self.body)[-1])

    def links(self, start):
        found = map(unescape, re.findall(r'href="([^"]*)"', self.body))
        return [link for link in found if link.startswith(start)]

    def fields(self):
        """What a browser would send of the page's inputs."""
        inputs = re.findall(r"<input [^>]*>", self.body)
        attributes = [dict(re.findall(r'(\w+)="([^"]*)"', text)) for text in inputs]
        return {unescape(a["name"]): unescape(a["value"]) for a in attributes if "value" in a}


class Client:
    def __init__(self, address):
        self.address, self.headers = address.removeprefix("http://"), {}

    def request(self, method, path, body=None, headers=None):
        with closing(HTTPConnection(self.address, timeout=60)) as http:
            http.request(method, path, body, self.headers | (headers or {}))
            response = http.getresponse()
            return Answer(response.status, response.headers, response.read().decode())

    def get(self, path, headers=None):
        return self.request("GET", path, headers=headers)

    def post(self, path, fields, headers=None):
        return self.request("POST", path, urlencode(fields), headers)

    def send_event(self, event, headers=BEARER, query=""):
        body = event if isinstance(event, bytes) else json.dumps(event)
        return self.request("POST", f"/api/events{query}", body, headers)

    def sign_in(self, token=TOKEN):
        cookie = self.post("/sign-in", {"token": token}).headers["Set-Cookie"]
        self.headers["Cookie"] = cookie.partition(";")[0]
        return self


class Topic:
    """In place of the `EventWriter`."""

    def __init__(self):
        self.events, self.away = [], False

    def write(self, event, message):
        time.sleep(0.02)  # long enough for a second click to arrive
        if self.away:
            raise InputError("cannot reach Kafka")
        self.events.append(json.loads(message))
        return 0, len(self.events) - 1


def batch(*records, through=0, unread=0, stalled_s=0.0):
    topics = {kind: name for name, kind in KINDS.items()}
    messages = [
        Message(topics[type(r)], 0, 0, time.time(), msgspec.json.encode(r)) for r in records
    ]
    return Batch(messages, False, unread, {0: through}, stalled_s)


@contextmanager
def serving(
    *records, token=TOKEN, host="127.0.0.1", hosts=(), unread=0, plant_clock=True, **people
):
    """A client, with `.state` and `.topic`. It listens on loopback whatever `host` it is told."""
    state, topic = Projection(plant_clock=plant_clock), Topic()
    state.take(batch(*records, unread=unread))
    sessions = people.pop("sessions", None)
    access = Access(token, host, hosts, **people)
    access.sessions = sessions or access.sessions
    server = server_of(Console(state, access, topic))
    listener = listening("127.0.0.1", 0)
    threading.Thread(target=server.run, args=([listener],)).start()
    client = Client(f"127.0.0.1:{listener.getsockname()[1]}")
    client.state, client.topic, client.access = state, topic, access
    try:
        yield client
    finally:
        server.should_exit = True


def caught_up(connection, state=None):
    """The projection, by default a new one, once it has read the real topics."""
    state = state or Projection(None, connection.prefix)
    with closing(Follower(connection, state.bookmark)) as follower:
        catch_up(state, follower)
    return state
