"""Sources typed as in a plant file, a stand-in Schema Registry, and Sparkplug senders."""

import json
import threading
import tomllib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit
from uuid import UUID

import msgspec
from pysparkplug._protobuf import Payload

from sparecast.schemas.codecs.decoder import Decoder, LocalMessage
from sparecast.schemas.config.sources.topic import source_from
from sparecast.schemas.errors import Refusal
from support.stages import plant


def with_source(keys, base=None, folder=Path()):
    table = {"topic": "scada"} | tomllib.loads(keys)
    sources = {"s": source_from(table, folder, "plant.toml", "sources.s")}
    return msgspec.structs.replace(base or plant(), sources=sources)


def sent(value, offset=0, key=None, headers=(), topic="scada", partition=0, timestamp=0):
    value = value if isinstance(value, bytes | None) else json.dumps(value).encode()
    return LocalMessage(topic, partition, offset, timestamp, value, key and key.encode(), headers)


def said(decoder, message):
    """Each reading as (machine, component, time in s, features), and each refusal's reason."""
    decoder = Decoder(with_source(decoder)) if isinstance(decoder, str) else decoder
    found = []
    for _, result, _ in decoder.decode(
        message if isinstance(message, LocalMessage) else sent(message)
    ):
        if isinstance(result, Refusal):
            found.append(result.reason)
        elif result is not None:
            features = getattr(result, "features", {})
            values = {name: getattr(v, "reason", v) for name, v in features.items()}
            found.append(
                (result.machine, result.component, result.time / 1e6, values or result.event)
            )
    return found


def sparkplug(time_s, *metrics):
    """Bytes from Eclipse Tahu's own schema, as pysparkplug ships it."""
    return Payload(timestamp=int(time_s * 1000), seq=1, metrics=metrics).SerializeToString()


class Registry:
    """The calls of Confluent's REST interface that its serializers and Sparecast make."""

    def __init__(self, login=None):
        self.schemas, self.subjects, self.status, self.login = [], {}, 200, login
        registry = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("Content-Length") or 0))
                path = [unquote(part) for part in urlsplit(self.path).path.split("/")[1:]]
                status, answer = registry.answer(path, body, self.headers.get("Authorization"))
                self.send_response(status)
                self.end_headers()
                self.wfile.write(json.dumps(answer).encode())

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def answer(self, path, body, authorization):
        if self.status != 200 or (self.login and authorization != self.login):
            return 401 if self.status == 200 else self.status, {"error_code": 401, "message": "no"}
        if path == ["subjects"]:
            return 200, list(self.subjects)
        if path[0] == "subjects":
            if body:
                self.schemas.append(json.loads(body))
                self.subjects.setdefault(path[1], len(self.schemas))
            number = len(self.schemas) if body else self.subjects[path[1]]
            about = {"id": number, "guid": str(UUID(int=number)), "version": 1, "subject": path[1]}
            return 200, self.schemas[number - 1] | about
        if path[:2] == ["schemas", "guids"]:
            path = ["schemas", "ids", UUID(path[2]).int]
        if path[:2] != ["schemas", "ids"]:
            return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}
        if 0 < int(path[2]) <= len(self.schemas):
            return 200, self.schemas[int(path[2]) - 1]
        return 404, {"error_code": 40403, "message": "Schema not found"}

    def serializer(self, kind, *arguments, headers=None, **options):
        """A function from a record to its bytes, through one of confluent-kafka's serializers."""
        from confluent_kafka.schema_registry import (
            SchemaRegistryClient,
            header_schema_id_serializer,
            topic_subject_name_strategy,
        )
        from confluent_kafka.serialization import MessageField, SerializationContext

        conf = {} if headers is None else {"schema.id.serializer": header_schema_id_serializer}
        made = kind(
            *arguments,
            schema_registry_client=SchemaRegistryClient({"url": self.url}),
            conf=conf | {"subject.name.strategy": topic_subject_name_strategy},
            **options,
        )
        return lambda record: made(
            record, SerializationContext("scada", MessageField.VALUE, headers)
        )
