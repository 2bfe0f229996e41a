"""A stage is a plain function that a runner calls: `run(solve_drag, ...)`. It knows no path, clock or Prefect.

The runner stores what the function returns, under an id that is the hash of passtime's source, the function's name and
its arguments. So work that has not changed is found and skipped, and nothing stale is ever reused.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, singledispatch
from pathlib import Path
from typing import Concatenate, Generic, ParamSpec, Protocol, TypeVar

import passtime
from passtime.store.results import Layout

P = ParamSpec("P")
T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

_SOURCE_SUFFIXES = (".py", ".csv", ".gfc")


@dataclass(frozen=True, eq=False)
class Stage(Generic[P, T]):
    """One with no layout is a compound stage."""

    function: Callable[..., T]
    layout: Layout[T] | None


class Runner(Protocol):
    def __call__(self, stage: Stage[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T: ...

    def reuse(self, layout: Layout[T], result_id: str) -> T:
        """A result that an earlier run made, as one of this run's."""

    def id_of(self, result: object) -> str:
        """Of a value that this runner returned."""


def stage(layout: Layout[T]) -> Callable[[Callable[P, T]], Stage[P, T]]:
    """A function whose result is stored in these tables."""
    return lambda function: Stage(function, layout)


def compound_stage(function: Callable[Concatenate[Runner, P], T]) -> Stage[P, T]:
    """A function that is handed the runner, to store its work in parts: a fit for each session, a leg for each day."""
    return Stage(function, None)


class Source(Generic[T_co]):
    """An input that is costly to load, such as a file. Its id names its content, which is loaded only if needed."""

    def __init__(self, id: str, load: Callable[[], T_co]) -> None:
        self.id, self._load = id, load

    @cached_property
    def value(self) -> T_co:
        return self._load()


@singledispatch
def identity(argument: object) -> object:
    """What stands for an argument in a result's id. A stored result has its own id, and a setting stands for itself.

    Any other type that stages take registers here what tells one of its values from another.
    """
    return argument


@identity.register(Source)
def _source_identity(source: Source[object]) -> object:
    return source.id


@cache
def source_hash() -> str:
    """Of passtime's code and the physical data that it ships. Results of any other version are not reused."""
    root, whole = Path(passtime.__file__).parent, hashlib.sha256()
    for path in sorted(path for path in root.rglob("*") if path.suffix in _SOURCE_SUFFIXES):
        whole.update(path.relative_to(root).as_posix().encode() + b"\0" + path.read_bytes())
    return whole.hexdigest()[:16]
