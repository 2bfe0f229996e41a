"""The runners call the stages, and keep what they make: in memory, or in a lake.

The third, which shows each stage in the UI as a task, is in `tasks/runner.py`, since only that part knows Prefect.
"""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from passtime.store.results import Layout, Store, digest
from passtime.store.stages import Stage, identity, source_hash

P = ParamSpec("P")
T = TypeVar("T")


class MemoryRunner:
    """For files, the Python interface and the backtest. Given a lake's store, it finds the results that are there."""

    def __init__(self, store: Store | None = None) -> None:
        self.store = store or Store()

    def __call__(self, stage: Stage[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        if stage.layout is None:
            return stage.function(self, *args, **kwargs)
        result_id = digest(source_hash(), stage.function.__name__, self._identity(args), self._identity(kwargs))
        if not self.store.has(stage.layout, result_id):
            self.store.put(stage.layout, result_id, stage.function(*args, **kwargs))
        return self.reuse(stage.layout, result_id)

    def reuse(self, layout: Layout[T], result_id: str) -> T:
        return self.store.value(layout, result_id)

    def id_of(self, result: object) -> str:
        result_id = self.store.id_of(result)
        assert result_id, "No stage made this value."
        return result_id

    def _identity(self, argument: object) -> object:
        if result_id := self.store.id_of(argument):
            return result_id
        if isinstance(argument, list | tuple):
            return [self._identity(each) for each in argument]
        if isinstance(argument, dict):
            return {key: self._identity(each) for key, each in argument.items()}
        stand_in = identity(argument)
        return argument if stand_in is argument else self._identity(stand_in)


class LakeRunner(MemoryRunner):
    """For one satellite's run in a lake. It notes the ids of the results, which become the run's commit record."""

    def __init__(self, store: Store, satellite: str) -> None:
        super().__init__(store)
        self.satellite = satellite
        self._noted: dict[str, dict[str, None]] = {}

    def reuse(self, layout: Layout[T], result_id: str) -> T:
        """Of a kind that a run has only one of, the last counts. Others are listed in the order of their last use."""
        ids = self._noted.get(layout.name, {}) if layout.many else {}
        ids.pop(result_id, None)
        ids[result_id] = None
        self._noted[layout.name] = ids
        return super().reuse(layout, result_id)

    @property
    def results(self) -> dict[str, tuple[str, ...]]:
        """The ids, by the name of their layout."""
        return {name: tuple(ids) for name, ids in self._noted.items()}

    @property
    def ids(self) -> list[str]:
        return [result_id for ids in self._noted.values() for result_id in ids]

    def step(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call a part of the run that is no stage, since it reads or writes the lake itself."""
        return function(*args, **kwargs)

    def off_the_record(self) -> MemoryRunner:
        """For trials. What they make is found again by this run, and is saved only if the run uses it."""
        return MemoryRunner(self.store)
