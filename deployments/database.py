"""The Prefect database of a lake, before its server starts."""

import prefect
from prefect.server.database import provide_database_interface
from prefect.server.events.models.automations import read_automations_for_workspace
from prefect.server.models.configuration import read_configuration, write_configuration
from prefect.server.schemas.core import Configuration
from sqlalchemy.exc import DBAPIError

# Even a migration with nothing to do loads a hundred scripts, so the database notes which version it has reached.
_MIGRATED = Configuration(key="passtime-migrated-by", value={"prefect": prefect.__version__})


async def prepare() -> list[str]:
    """Bring the database up to this version of Prefect, and return the names of its automations."""
    database = provide_database_interface()
    if not await _is_migrated():
        await database.create_db()
        async with database.session_context(begin_transaction=True, with_for_update=True) as session:
            await write_configuration(session, _MIGRATED)  # type: ignore[attr-defined]
    async with database.session_context() as session:
        automations = await read_automations_for_workspace(session)  # type: ignore[attr-defined]
    return [automation.name for automation in automations]


async def _is_migrated() -> bool:
    try:
        async with provide_database_interface().session_context() as session:
            found = await read_configuration(session, _MIGRATED.key)  # type: ignore[attr-defined]
    except DBAPIError:  # A new database has no tables.
        return False
    return found is not None and found.value == _MIGRATED.value
