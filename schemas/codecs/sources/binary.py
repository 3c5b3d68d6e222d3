"""Avro and Protobuf messages, read with schemas from a registry or from the plant's files."""

import io
import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...config.source import Source
from ...errors import InputError, Refusal, Unavailable
from ..envelopes import HEADER_BYTES, schema_id
from .registry import SchemaText, fetch_schema

Reader = Callable[[bytes, bool], Any]  # of what follows the header, and whether there was one
_MAIN_FILE = "sparecast-schema.proto"


class Schemas:
    """One source's schemas. A file for a message's id comes first, then the registry."""

    def __init__(self, name: str, source: Source) -> None:
        self._name, self._source = name, source
        self._imports = {k: text for k, text in source.schemas.items() if not k.isdecimal()}
        texts: dict[int | None, str] = {None: source.schema} if source.schema else {}
        texts |= {int(k): text for k, text in source.schemas.items() if k.isdecimal()}
        self._readers: dict[int | None, Reader | Refusal] = {}
        for number, text in texts.items():
            try:
                self._readers[number] = self._compile(SchemaText(text, self._imports))
            except Refusal as refusal:
                key = "schema" if number is None else f"schemas.{number}"
                raise InputError(f"sources.{name}.{key}: {refusal.detail}") from None

    def lacks(self, payload: bytes) -> bool:
        """Whether reading this message would have to ask the registry."""
        number = self._number(payload)
        return bool(self._source.registry) and number is not None and number not in self._readers

    def read(self, payload: bytes) -> Any:
        """The message as JSON would hold it. Raises `Refusal` or `Unavailable`."""
        self.fetch(payload)
        number = self._number(payload)
        if number is None and self._source.format == "avro" and self._source.framed:
            cure = f"for bare Avro, give sources.{self._name} a `schema` and framed = false"
            raise Refusal("malformed", f"the message has no Schema Registry framing; {cure}")
        reader = self._readers.get(number) or self._readers.get(None)
        if reader is None:
            which = "no schema id" if number is None else f"schema {number}"
            cure = f"give sources.{self._name} a `registry` or a `schema` file"
            raise Refusal("unknown_schema", f"the message has {which}; {cure}")
        if isinstance(reader, Refusal):
            raise Refusal(reader.reason, reader.detail)
        try:
            return reader(payload if number is None else payload[HEADER_BYTES:], number is not None)
        except Exception as error:  # on wrong bytes the libraries raise errors of many kinds
            detail = f"the message does not fit its schema: {str(error)!a:.200}"
            raise Refusal("malformed", detail) from None

    def fetch(self, payload: bytes) -> None:
        """Get this message's schema, if it is lacking. Raises `Unavailable`."""
        number = self._number(payload)
        if self._source.registry and number is not None and number not in self._readers:
            try:
                self._readers[number] = self._compile(fetch_schema(self._source.registry, number))
            except Refusal as refusal:
                self._readers[number] = refusal
            except Unavailable as error:
                raise Unavailable(f"sources.{self._name}: {error}") from None

    def _number(self, payload: bytes) -> int | None:
        return schema_id(payload) if self._source.framed else None

    def _compile(self, schema: SchemaText) -> Reader:
        if self._source.format == "avro":
            return _avro_reader(schema)
        return _protobuf_reader(schema, self._source.message)


def _avro_reader(schema: SchemaText) -> Reader:
    import fastavro

    named: dict[str, Any] = {}
    try:
        for text in schema.imports.values():
            fastavro.parse_schema(json.loads(text), named)
        parsed = fastavro.parse_schema(json.loads(schema.text), named)
    except Exception as error:  # fastavro has no common class for them
        raise Refusal("unknown_schema", f"not an Avro schema: {str(error)!a:.200}") from None

    def read(body: bytes, framed: bool) -> Any:
        stream = io.BytesIO(body)
        record = fastavro.schemaless_reader(stream, parsed)
        if left := len(body) - stream.tell():  # Avro has no other sign of a wrong schema
            raise ValueError(f"{left} bytes are left over")
        return record

    return read


def _protobuf_reader(schema: SchemaText, name: str | None) -> Reader:
    from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

    pool, files = descriptor_pool.DescriptorPool(), descriptor_pb2.FileDescriptorSet()
    files.ParseFromString(_descriptors(schema))
    for file in files.file:
        pool.Add(file)
    main = files.file[-1]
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
        return json_format.MessageToDict(
            kind.FromString(body),
            always_print_fields_with_no_presence=True,  # proto3 does not send a zero
            preserving_proto_field_name=True,
        )

    return read


def _descriptors(schema: SchemaText) -> bytes:
    """Protobuf's Python library cannot read a .proto file, so protoc does."""
    with TemporaryDirectory(prefix="sparecast-") as name:
        folder = Path(name).resolve()
        for file, text in (schema.imports | {_MAIN_FILE: schema.text}).items():
            path = (folder / file).resolve()
            if not path.is_relative_to(folder):
                raise Refusal("unknown_schema", f"the import {file!a} is not a relative name")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        command = [sys.executable, "-P", "-m", "grpc_tools.protoc", "-I.", "--include_imports"]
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
