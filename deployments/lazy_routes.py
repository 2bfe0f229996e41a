"""Prefect builds the pydantic schemas of some 180 routes as it imports them, and a run calls about ten."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from prefect.server.utilities.server import PrefectRouter
from starlette.routing import Route
from starlette.types import Receive, Scope, Send


@contextmanager
def routes_built_on_first_use() -> Iterator[None]:
    """Within this, a route that is added to one of Prefect's routers is not built until a request reaches it."""
    add_now = PrefectRouter.add_api_route

    def add_later(router: PrefectRouter, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        def build() -> PrefectRouter:
            alone = PrefectRouter(prefix=router.prefix, dependencies=router.dependencies)
            add_now(alone, path, endpoint, **options)
            return alone

        router.routes.append(Route(router.prefix + path, _LazyApp(build), methods=options["methods"]))

    PrefectRouter.add_api_route = add_later  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        PrefectRouter.add_api_route = add_now  # type: ignore[method-assign]


class _LazyApp:
    def __init__(self, build: Callable[[], PrefectRouter]) -> None:
        self._build = build

    @cached_property
    def _app(self) -> PrefectRouter:
        return self._build()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app(scope, receive, send)
