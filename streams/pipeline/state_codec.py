"""How both stages page, store and restore their state.

State is a set of named records in msgpack. The one named `head` carries the format version.
A record is stored as the page `name`, and if it is long also `name+1`, `name+2` and so on.

A component names its model by its digest, and each model that a partition uses is a record. Of a
learned model that is in the configuration, that record is only an outline without the networks,
which are most of its size. The outline is read only if the configuration has been lost.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from itertools import chain
from typing import Any, Generic, Protocol, TypeVar

import msgspec
import numpy as np

from ...models.arrays import Rows
from ...schemas.config.component import Component
from ...schemas.config.model import Model
from ...schemas.config.model.blend import without_networks
from ...schemas.config.plant import Plant, fingerprint
from ...schemas.config.stored import model_digest, shared
from ...schemas.errors import InputError
from ...schemas.memo import by_identity
from .messages import version_of
from .outputs import Outputs

FORMAT = 3
PAGE_BYTES = 256 * 1024  # what a record of machines aims at
_HEAD = "head"
_SHARED = "shared"  # the kind of a model that only names the record of the real one
_LONGEST_PAGE = 3 * PAGE_BYTES

T = TypeVar("T")
PlantAt = Callable[[int], Plant]


class _Versioned(msgspec.Struct):
    format: int


def stowed(component: Component) -> Component:
    """A component as state holds it. Its model is a record of its own."""
    named = Model(format=3, kind=_SHARED, signal=model_digest(component.model), time_unit="s")
    return msgspec.structs.replace(component, model=named)


@by_identity
def _learned_models(plant: Plant) -> dict[str, Model]:
    models = (component.model for component in plant.components.values())
    return {model_digest(m): m for m in models if m.kind == "blend" and "learned" in m.settings}


class StoredPages:
    """The pages of one checkpoint, for reading."""

    def __init__(self, pages: Mapping[str, bytes]) -> None:
        self._pages = pages
        self.models: dict[str, Model] = {}  # those that need not be read, by digest
        self.pieces = Counter(page.partition("+")[0] for page in pages)
        self.rewritten: dict[str, bytes] = {}  # records that a migration has brought up to date
        self.format = stored = self.record(_HEAD, _Versioned).format
        if stored > FORMAT:
            raise InputError(
                f"the stored state has format {stored}, and this Sparecast reads up to {FORMAT}; "
                "run the release that wrote it, or a later one"
            )

    def unstowed(self, component: Component) -> Component:
        """The component that `stowed` was given."""
        model = component.model
        if model.kind != _SHARED:  # formats 1 and 2
            return msgspec.structs.replace(component, model=shared(model))
        if (digest := str(model.signal)) not in self.models:
            kind = "model" if f"model/{digest}" in self.pieces else "outline"
            self.models[digest] = shared(self.record(f"{kind}/{digest}", Model))
        return msgspec.structs.replace(component, model=self.models[digest])

    def rewrite(self, name: str, record: object) -> None:
        """Replace a record, here and at the next checkpoint."""
        self.rewritten[name] = msgspec.msgpack.encode(record)

    def record(self, name: str, kind: type[T]) -> T:
        """One record."""
        if name in self.rewritten:
            return msgspec.msgpack.decode(self.rewritten[name], type=kind)
        pages = (self._pages[_page(name, piece)] for piece in range(self.pieces[name] or 1))
        return msgspec.msgpack.decode(b"".join(pages), type=kind)


class PageWriter:
    """Remembers which pages are stored, so that it can name those that are gone."""

    def __init__(self, stored: StoredPages | None = None) -> None:
        self._pieces = dict(stored.pieces) if stored else {}
        self._head = msgspec.msgpack.encode(stored.record(_HEAD, object)) if stored else b""
        self._rewritten = stored.rewritten if stored else {}

    def has(self, name: str) -> bool:
        """Whether this record is stored."""
        return name in self._pieces

    def changes(
        self, head: object, changed: Iterable[tuple[str, object]], names: Collection[str]
    ) -> dict[str, bytes | None]:
        """The pages to write and to delete, where `names` are all the records beside the head."""
        pages: dict[str, bytes | None] = {}
        while self._rewritten:
            self._put(*self._rewritten.popitem(), pages)
        for name in [name for name in self._pieces if name not in names and name != _HEAD]:
            self._put(name, b"", pages)
        for name, record in changed:
            self._put(name, msgspec.msgpack.encode(record), pages)
        if (encoded := msgspec.msgpack.encode(head)) != self._head:
            self._head = encoded
            self._put(_HEAD, encoded, pages)
        return pages

    def _put(self, name: str, data: bytes, pages: dict[str, bytes | None]) -> None:
        pages.update((_page(name, piece), None) for piece in range(self._pieces.pop(name, 0)))
        for piece, start in enumerate(range(0, len(data), _LONGEST_PAGE)):
            pages[_page(name, piece)] = data[start : start + _LONGEST_PAGE]
            self._pieces[name] = piece + 1


class StateHead(Protocol):
    """What the head keeps of one state."""

    def records(self) -> list[str]:
        """The names of the state's records."""
        ...


class PagedState(Protocol):
    """The state of one component or one part."""

    def head(self) -> StateHead:
        """What restoring needs beside the records."""
        ...

    def touch(self) -> None:
        """Have `changed` give every record."""
        ...

    def changed(self, prefix: str) -> Iterable[tuple[str, object]]:
        """The records that changed since the last call, with this prefix to their names."""
        ...


S = TypeVar("S", bound=PagedState)


class _Head(msgspec.Struct, Generic[T]):
    format: int
    plant: str
    states: list[T]


class StatefulStage(ABC, Generic[S]):
    """One partition of a stage. Its state is a set of named pages, each under 1 MiB as a rule.

    State stays under the configuration that wrote it, up to the first frame of a later one. So a
    replay after a crash repeats its outputs even across a change. `plant_at` gives the plant of
    a version; without it every version is `plant`.
    """

    def __init__(self, plant: Plant, plant_at: PlantAt | None) -> None:
        self._plant_at = plant_at or (lambda _: plant)
        self._writer = PageWriter()
        self.migrated = False  # its state was stored by a release with an earlier format
        self._take_up(plant)
        self._use(fingerprint(plant), [])

    @property
    def version(self) -> int:
        """The number of the configuration that it runs."""
        return version_of(self._active)

    @abstractmethod
    def process(self, frames: Sequence[bytes], /) -> Outputs:
        """Take the next frames of the input log. Frames seen before change nothing."""

    @abstractmethod
    def get(self, key: str, /) -> object:
        """What the stage's table holds under this key, or None."""

    @abstractmethod
    def keys(self) -> list[str]:
        """The keys of the stage's table."""

    def changed_pages(self) -> dict[str, bytes | None]:
        """The pages that changed since the last call; None for one that is gone.

        They are valid only together: store all of them or none.
        """
        heads = [state.head() for state in self._states]
        names = {f"{i}/{name}" for i, head in enumerate(heads) for name in head.records()}
        changed = (state.changed(f"{i}/") for i, state in enumerate(self._states))
        published = _learned_models(self._plant) if self.version else {}
        used = {model_digest(component.model): component.model for component in self._stowed()}
        models = {f"{'outline' if d in published else 'model'}/{d}": m for d, m in used.items()}
        new = [
            (name, without_networks(model) if name.startswith("outline") else model)
            for name, model in models.items()
            if not self._writer.has(name)
        ]
        head = _Head(FORMAT, self._active, heads)
        return self._writer.changes(head, chain(new, *changed), names | models.keys())

    def all_pages(self) -> dict[str, bytes | None]:
        """Every page, for a checkpoint that owes nothing to earlier ones."""
        self._writer = PageWriter()
        for state in self._states:
            state.touch()
        return self.changed_pages()

    def restore(self, pages: Mapping[str, bytes]) -> None:
        """Load all pages of one checkpoint into a new stage."""
        if not pages:
            return
        stored = StoredPages(pages)
        self.migrated = stored.format < FORMAT
        if self.migrated:
            self._migrate(stored)
        head, self._writer = stored.record(_HEAD, _Head[msgspec.Raw]), PageWriter(stored)
        if number := version_of(head.plant):
            self._take_up(self._plant_at(number))
        stored.models |= _learned_models(self._plant)
        states = [self._restored(raw, stored, f"{i}/") for i, raw in enumerate(head.states)]
        self._use(head.plant, states)

    def narrow(self, keeps: Callable[[S], bool]) -> None:
        """Forget the other states. Only for a copy that is then thrown away."""
        self._use(self._active, list(filter(keeps, self._states)))

    def _follow(self, version: str, out: Outputs) -> bool:
        """Move to a frame's version. False for an earlier one, which only a replay can bring."""
        if version == self._active:
            return True
        if (number := version_of(version)) < self.version:
            return False
        self._take_up(self._plant_at(number))
        self._switch(version, out)
        return True

    @abstractmethod
    def _switch(self, version: str, out: Outputs) -> None:
        """Restate the state for the plant that has just been taken up."""

    @abstractmethod
    def _stowed(self) -> Iterable[Component]:
        """The components that its states store through `stowed`."""

    def _take_up(self, plant: Plant) -> None:
        """Its states are about to be those of this plant."""
        self._plant = plant

    def _use(self, plant: str, states: list[S]) -> None:
        """Go on with these states, under this version of the configuration."""
        self._active, self._states = plant, states

    @abstractmethod
    def _migrate(self, stored: StoredPages) -> None:
        """Rewrite the records of an earlier format."""

    @abstractmethod
    def _restored(self, head: msgspec.Raw, stored: StoredPages, prefix: str) -> S:
        """The state that gave this head, and the records whose names begin with `prefix`."""


def _page(name: str, piece: int) -> str:
    return f"{name}+{piece}" if piece else name


class Layout(msgspec.Struct, array_like=True):
    """A row type, stored beside its rows so that a later release may add or move fields."""

    itemsize: int
    fields: list[tuple[str, str, tuple[int, ...], int]]  # name, type, shape, offset

    @classmethod
    @cache
    def of(cls, dtype: np.dtype[Any]) -> "Layout":
        """The layout of a structured type."""
        fields = [(name, *field[:2]) for name, field in (dtype.fields or {}).items()]
        return cls(dtype.itemsize, [(n, kind.base.str, kind.shape, at) for n, kind, at in fields])

    def read_into(self, rows: Rows, stored: bytes) -> None:
        """Fill the fields of `rows` that were stored; the others keep their defaults."""
        if self == Layout.of(rows.dtype):  # as it is but after an upgrade, and far quicker
            rows.view(np.uint8)[:] = np.frombuffer(stored, np.uint8)
            return
        for name, kind, shape, offset in self.fields:
            if name in (rows.dtype.names or ()):
                spec = {"names": [name], "formats": [(kind, shape)], "offsets": [offset]}
                dtype = np.dtype({**spec, "itemsize": self.itemsize})  # type: ignore[call-overload]
                rows[name] = np.frombuffer(stored, dtype)[name]
