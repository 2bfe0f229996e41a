"""Prefect's API with only the services that record a run, for a command that starts a server of its own.

Prefect's `create_app` builds every route a second time, and starts a scheduler, a task queue and the actions of
automations. None of that is needed to record a run, and it costs more than one satellite's forecast does.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from docket import Docket
from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from prefect.server.database import provide_database_interface
from prefect.server.events.services.event_persister import EventPersister
from prefect.server.events.services.triggers import ReactiveTriggers
from prefect.server.exceptions import ObjectNotFoundError
from prefect.server.services.base import Service
from prefect.server.services.db_vacuum import vacuum_old_events
from prefect.server.services.task_run_recorder import TaskRunRecorder
from sqlalchemy.exc import IntegrityError, OperationalError

from passtime.deployments.lazy_routes import routes_built_on_first_use
from passtime.environment import long_lived_objects


class _RecordingServices(Service):
    @classmethod
    def enabled_services(cls) -> list[type[Service]]:  # type: ignore[override]
        """The triggers note each heartbeat in the database, so a later `serve` can tell that this process died."""
        return [TaskRunRecorder, EventPersister, ReactiveTriggers]


def recording_app() -> FastAPI:
    with long_lived_objects(), routes_built_on_first_use():
        from prefect.server.api import server

    api = FastAPI(
        routes=[route for router in server.API_ROUTERS for route in router.routes],
        exception_handlers={
            Exception: server.custom_internal_exception_handler,
            OperationalError: server.custom_internal_exception_handler,  # Named, so that a busy SQLite is not logged.
            IntegrityError: server.integrity_exception_handler,
            ObjectNotFoundError: server.prefect_object_not_found_exception_handler,
            RequestValidationError: server.validation_exception_handler,
        },
    )
    api.add_api_route("/health", lambda: True)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        await vacuum_old_events(db=provide_database_interface())
        async with Docket(url="memory://") as docket, _RecordingServices.running():
            api.state.docket = docket  # Some routes ask for this task queue, though a run needs none of its tasks.
            yield

    app = FastAPI(lifespan=lifespan)
    app.mount("/api", api)
    return app
