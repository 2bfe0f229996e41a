"""The automation that posts passtime's events to a webhook."""

from typing import cast
from uuid import UUID

from prefect.blocks.webhook import Webhook
from prefect.client.orchestration import get_client
from prefect.events.actions import CallWebhook
from prefect.events.schemas.automations import AutomationCore, EventTrigger, Posture
from pydantic import SecretStr

NAME = "passtime-alerts"


def set_webhook(url: str | None) -> None:
    """Make the server's automation match the configuration."""
    with get_client(sync_client=True) as client:
        existing = client.read_automations_by_name(NAME)
        if url is None:
            for automation in existing:
                client.delete_automation(automation.id)
            return
        hook = Webhook(url=SecretStr(url), headers={"Content-Type": "application/json"}, allow_private_urls=True)  # type: ignore[arg-type]
        action = CallWebhook(
            block_document_id=cast(UUID, hook.save(NAME, overwrite=True)), payload="{{ event.payload | tojson }}"
        )
        if not existing:
            trigger = EventTrigger(expect={"passtime.*"}, posture=Posture.Reactive, threshold=1)
            client.create_automation(AutomationCore(name=NAME, trigger=trigger, actions=[action]))
