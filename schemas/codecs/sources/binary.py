"""Avro and Protobuf messages, read with schemas from a registry or from the plant's files."""

import io
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from operator import attrgetter, itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import UUID

from ...config.sources.topic import Source
from ...errors import InputError, Refusal, Unavailable
from ..envelopes import HEADER_BYTES, schema_id, variable_decimal
from .avro import AvroReader, Span
from .places import Message
from .registry import SchemaText, fetch_schema

Reader = Callable[[bytes, bool], Any]  # of what follows the header, and whether there was one
ID_HEADER = "__value_schema_id"
_APICURIO_HEADER = "apicurio.value.contentId"  # the id of its Confluent interface, in 8 bytes
_FRAMING_BYTES = {b"\0": HEADER_BYTES, b"\1": 17}  # by the first byte: an id follows, or a GUID
_start = itemgetter(slice(HEADER_BYTES))
_ID_LIMIT = 2**31  # a registry's ids are Java's int
_MAIN_FILE = "sparecast-schema.proto"
# A registry takes these as given, and so lists no reference for them.
_DECIMAL = """syntax = "proto3"; package confluent.type;
message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }"""
_META = """syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";
message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
""" + "".join(
    f"extend google.protobuf.{kind.title().replace('_', '')}Options {{ Meta {kind}_meta = 1088; }}"
    for kind in ("file", "message", "field", "enum", "enum_value")
)
_BUILT_IN = {
    "confluent/meta.proto": _META,
    "confluent/type/decimal.proto": _DECIMAL,
    "confluent/types/decimal.proto": _DECIMAL,
}


class Schemas:
    """One source's schemas. A file for a message's id comes first, then the registry.

    The other methods take a message as `framed` gives it, or just its `framing`.
    """

    def __init__(self, name: str, source: Source) -> None:
        self._name, self._source = name, source
        self._imports = {k: text for k, text in source.schemas.items() if not k.isdecimal()}
        texts: dict[str | None, str] = {None: source.schema} if source.schema else {}
        texts |= {f"ids/{int(k)}": text for k, text in source.schemas.items() if k.isdecimal()}
        self._readers: dict[str | None, Reader | Refusal] = {}
        self._answered: list[str] = []
        for path, text in texts.items():
            try:
                self._readers[path] = self._compile(SchemaText(text, self._imports))
            except Refusal as refusal:
                key = "schema" if path is None else path.replace("ids/", "schemas.")
                raise InputError(f"sources.{name}.{key}: {refusal.detail}") from None

    def framed(self, message: Message) -> bytes:
        """The message, with its schema's id in front if that came in a header."""
        payload = message.value or b""
        for name, value in message.headers if payload and self._source.framed else ():
            if name == ID_HEADER and value:
                return value + payload
            if name == _APICURIO_HEADER and value and len(value) == 8:
                return value[-HEADER_BYTES:] + payload
        return payload

    def framing(self, payload: bytes) -> bytes:
        """The bytes at its start that name its schema."""
        size = _FRAMING_BYTES.get(payload[:1], 0) if self._source.framed else 0
        return payload[:size] if len(payload) >= size else b""

    def lacking(self, messages: Sequence[Message]) -> list[bytes]:
        """The framings among these messages that the registry would have to be asked about."""
        if not self._source.registry:
            return []
        starts = set(map(_start, filter(None, map(attrgetter("value"), messages))))
        if any(map(attrgetter("headers"), messages)) or any(start[0] for start in starts):
            starts = set(map(self.framing, map(self.framed, messages)))
        return sorted(filter(self.lacks, starts))

    def lacks(self, payload: bytes) -> bool:
        """Whether reading this message would have to ask the registry."""
        path = self._path(payload)
        return bool(self._source.registry) and path is not None and path not in self._readers

    def read(self, payload: bytes) -> Any:
        """The message as JSON would hold it. Raises `Refusal` or `Unavailable`."""
        start, reader = len(self.framing(payload)), self._reader(payload)
        try:
            return reader(payload[start:], start > 0)
        except Exception as error:  # on wrong bytes the libraries raise errors of many kinds
            cause = str(error).partition(" from <")[0]  # an address differs in each run
            detail = f"the message does not fit its schema: {cause!a:.200}"
            raise Refusal("malformed", detail) from None

    def spans(self, payload: bytes) -> list[Span]:
        """Where the strings and numbers of a sound Avro message are, if that is simple to say."""
        with suppress(NotImplementedError):
            if isinstance(reader := self._reader(payload), AvroReader):
                return list(reader.spans(payload, len(self.framing(payload))))
        return []

    def fetch(self, payload: bytes) -> None:
        """Get this message's schema, if it is lacking. Raises `Unavailable`."""
        if self.lacks(payload):
            path = self._path(payload)
            try:
                schema = fetch_schema(str(self._source.registry), f"schemas/{path}", self._answered)
                self._answered = [f"schemas/{path}"]
                self._readers[path] = self._compile(schema)
            except Refusal as refusal:
                self._readers[path] = refusal
            except Unavailable as error:
                raise Unavailable(f"sources.{self._name}: {error}") from None

    def _reader(self, payload: bytes) -> Reader:
        self.fetch(payload)
        path, place = self._path(payload), f"sources.{self._name}"
        if path is None and self._source.framed:
            if self.framing(payload) and None not in self._readers:
                cure = f"an id may also come in the header {ID_HEADER}"
                raise Refusal("unknown_schema", f"the message begins with no possible id; {cure}")
            if self._source.format == "avro" and not self.framing(payload):
                cure = f"for bare Avro, give {place} a `schema` and framed = false"
                raise Refusal("malformed", f"the message has no Schema Registry framing; {cure}")
        reader = self._readers.get(path) or self._readers.get(None)
        if reader is None:
            which = "no schema id" if path is None else f"schema {path.partition('/')[2]}"
            cure = f"give {place} a `registry` or a `schema` file"
            raise Refusal("unknown_schema", f"the message has {which}; {cure}")
        if isinstance(reader, Refusal):
            raise Refusal(reader.reason, reader.detail)
        return reader

    def _path(self, payload: bytes) -> str | None:
        """Where a registry has its schema."""
        framing = self.framing(payload)
        if len(framing) > HEADER_BYTES:
            return f"guids/{UUID(bytes=framing[1:])}"
        number = schema_id(framing)
        return f"ids/{number}" if number is not None and number < _ID_LIMIT else None

    def _compile(self, schema: SchemaText) -> Reader:
        if self._source.format == "avro":
            return AvroReader(schema)
        return _protobuf_reader(schema, self._source.message)


def _protobuf_reader(schema: SchemaText, name: str | None) -> Reader:
    from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

    pool, files = descriptor_pool.DescriptorPool(), descriptor_pb2.FileDescriptorSet()
    files.ParseFromString(_descriptors(schema))
    for file in files.file:
        pool.Add(file)
    main = files.file[-1]
    has_decimals = any(file.package == "confluent.type" for file in files.file)
    names = [declared.name for declared in main.message_type]
    own = (name or "").rpartition(".")[2]
    if not names or (name and own not in names):
        raise Refusal("unknown_schema", f"has no message {name or ''}; it has {names}")

    def read(body: bytes, framed: bool) -> Any:
        indexes, body = _message_indexes(body) if framed else ([names.index(own or names[0])], body)
        path, choices = [main.package], main.message_type
        for index in indexes:
            path.append(choices[index].name)
            choices = choices[index].nested_type
        kind = message_factory.GetMessageClass(
            pool.FindMessageTypeByName(".".join(path).lstrip("."))
        )
        fields = json_format.MessageToDict(
            kind.FromString(body),
            always_print_fields_with_no_presence=True,  # proto3 does not send a zero
            preserving_proto_field_name=True,
        )
        return _with_decimals(fields) if has_decimals else fields

    return read


def _with_decimals(data: Any) -> Any:
    if isinstance(data, list):
        return list(map(_with_decimals, data))
    if not isinstance(data, dict):
        return data
    return variable_decimal({key: _with_decimals(value) for key, value in data.items()})


def _descriptors(schema: SchemaText) -> bytes:
    """Protobuf's Python library cannot read a .proto file, so protoc does."""
    with TemporaryDirectory(prefix="sparecast-") as name:
        folder = Path(name).resolve()
        for file, text in (_BUILT_IN | schema.imports | {_MAIN_FILE: schema.text}).items():
            path = (folder / file).resolve()
            if not path.is_relative_to(folder):
                raise Refusal("unknown_schema", f"the import {file!a} is not a relative name")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        command = [sys.executable, "-P", "-m", "grpc_tools.protoc", "-I.", "--include_imports"]
        with suppress(ImportError):  # googleapis-common-protos has the files of google/type
            common = getattr(find_spec("google.type"), "submodule_search_locations", ())
            command += [f"-Igoogle/type={path}" for path in common]
        command += ["--descriptor_set_out=descriptors", _MAIN_FILE]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode < 0:
            raise Unavailable(f"protoc was ended by signal {-done.returncode}")
        if done.returncode:
            problem = done.stderr.replace(f"{_MAIN_FILE}:", "line ").strip().partition("\n")[0]
            raise Refusal("unknown_schema", f"not a Protobuf schema: {problem:.200}")
        return (folder / "descriptors").read_bytes()


def _message_indexes(body: bytes) -> tuple[list[int], bytes]:
    """Which message of the file: a count and that many indexes, as zigzag varints. 0 is [0]."""
    stream = io.BytesIO(body)

    def number() -> int:
        value = 0
        for shift in range(0, 35, 7):
            (byte,) = stream.read(1)
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return value >> 1

    return [number() for _ in range(number())] or [0], stream.read()
