"""Alerts, as real SMTP and HTTP servers on loopback get them."""

import json
import logging
from contextlib import contextmanager
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

import lakes
import world
from passtime.config.settings import AlertsConfig
from passtime.lake.commits import Failure
from passtime.monitoring import alert_channels, alerts
from passtime.runs import failures
from passtime.timescale import DAY

SECRET = "hunter2-s3cret"
pytestmark = pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(alert_channels, "WAITS_S", (0, 0))


class Mailbox(list):
    refusals = 0

    async def handle_DATA(self, server, session, envelope):
        if self.refusals:
            self.refusals -= 1
            return "451 Try again later"
        message = message_from_bytes(envelope.content, policy=policy.default)
        self.append((message["Subject"], message.get_body(["plain"]).get_content(), message))
        return "250 OK"


@contextmanager
def smtp():
    """Yields its address for Apprise, with the password left to the environment, and the mail that it got."""

    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=login.password == SECRET.encode(), handled=False)

    box, port = Mailbox(), lakes.free_port()
    login = {"authenticator": check, "auth_required": True, "auth_require_tls": False}
    server = Controller(box, hostname="127.0.0.1", port=port, server_hostname="localhost", **login)
    server.start()
    try:
        yield f"mailto://duty:${{PASSWORD}}@127.0.0.1:{port}?from=passtime@example.org&to=duty@example.org", box
    finally:
        server.stop()


def fail(lake, day, name="sim", cause="It fell."):
    failures.of_satellite(lake.lake, name, world.T0 + day * DAY, Failure(error=cause))


def posted(seen):
    bodies = [json.loads(body) for _, body in seen]
    seen.clear()
    return bodies


def test_a_change_is_told_once_and_so_is_its_end(lake):
    def told():
        alerts.send_due(lake.lake)
        return [(each["kind"], each["state"], each["text"]) for each in posted(seen)]

    with lakes.web({"/hook": b"ok"}) as (url, seen):
        lakes.configure(lake, f'[alerts]\nwebhook_url = "{url}/hook"')
        lakes.day(lake, 3)
        assert told() == []
        fail(lake, 3.5)
        assert told() == [("failure", "failed", "sim: The run as of 2024-04-11 12:00 UTC failed: It fell.")]
        fail(lake, 4)
        assert told() == []
        fail(lake, 4.5, cause="It burnt.")
        assert len(told()) == 1
        lakes.day(lake, 5.5)
        assert told() == [
            ("stale-input", "attention", "sim: No usable session for 2.8 days."),
            ("cleared", "attention", "sim: Cleared: failure. Still standing: stale-input."),
        ]
        lakes.day(lake, 6)
        assert told() == []


def test_a_failure_whose_words_hold_an_age_is_told_once_and_another_cause_is_told_too(cli, lake, server):
    with lakes.web({"/hook": b"ok"}) as (url, seen):
        lakes.configure(lake, f'[alerts]\nwebhook_url = "{url}/hook"')
        assert [lakes.run(cli, lake, day).code for day in (900, 901)] == [1, 1]
        assert ["900 days old" in each["text"] for each in posted(seen)] == [True]
        lakes.configure(lake, '[defaults]\nignore = ["first.tle"]')
        lakes.run(cli, lake, 902)
        assert ["no usable orbit" in each["text"] for each in posted(seen)] == [True]


def test_a_ledger_of_sentences_from_an_earlier_release_still_gives_the_all_clear(lake):
    with lakes.web({"/hook": b"ok"}) as (url, seen):
        lakes.day(lake, 5.5)
        lakes.configure(lake, f'[alerts]\nwebhook_url = "{url}/hook"')
        (channel,) = alert_channels.channels(AlertsConfig(webhook_url=f"{url}/hook"))
        known = {
            "failure": ["The run as of 2024-04-11 12:00 UTC failed: It fell."],
            "stale-input": ["No usable session for 2.8 days."],
        }
        ledger = {"channels": {channel.id: {"conditions": {"sim": known}, "trouble": ""}}}
        lake.lake.blobs.put("state/indices/alerts.json", json.dumps(ledger).encode())
        alerts.send_due(lake.lake)
        assert [each["text"] for each in posted(seen)] == ["sim: Cleared: failure. Still standing: stale-input."]
        lakes.day(lake, 6)
        alerts.send_due(lake.lake)
        assert posted(seen) == []


def test_only_a_watch_calls_a_forecast_stale(cli, lake):
    with lakes.web({"/hook": b"ok"}) as (url, seen):
        lakes.configure(lake, f'[alerts]\nwebhook_url = "{url}/hook"')
        lakes.day(lake, 3)
        assert [cli("alert", "--lake", lake.root).out[:7] for _ in range(2)] == ["Sent 1 ", "Nothing"]
        alerts.send_due(lake.lake)
        assert [(each["kind"], each["as_of_utc"]) for each in posted(seen)] == [("stale", world.at(3))]


def test_a_webhook_that_answers_500_is_retried_named_and_told_later(cli, lake):
    pages = {f"/{SECRET}": 500}
    with lakes.web(pages) as (url, seen):
        lakes.configure(lake, f'[alerts]\nwebhook_url = "{url}/{SECRET}"')
        fail(lake, 3)
        done = cli("alert", "--lake", lake.root)
        assert (done.code, len(posted(seen))) == (1, 3)
        index = (lake.root / "outbox/index.html").read_text()
        for text in (done.err, cli("show", "--lake", lake.root).err, cli("check", "--lake", lake.root).out, index):
            assert ("HTTP 500" in text, SECRET in text) == (True, False)
        pages[f"/{SECRET}"] = b"ok"
        assert cli("alert", "--lake", lake.root).code == 0
        assert [each["kind"] for each in posted(seen)] == ["failure"]
    assert "HTTP 500" not in cli("show", "--lake", lake.root).err + (lake.root / "outbox/index.html").read_text()


def test_a_fleet_gets_one_email_and_one_chat_message(tmp_path, monkeypatch):
    monkeypatch.setenv("PASSWORD", SECRET)
    names = ["a", "b", "<i>Січ"]
    lake = lakes.make_lake(tmp_path, names, days=0)
    with smtp() as (mail, box), lakes.web({"/hooks/token": b"ok"}) as (url, seen):
        lakes.configure(lake, f'[alerts]\nurls = ["{mail}", "{url.replace("http", "mmost")}/token"]')
        box.refusals = 2
        for name in names:
            fail(lake, 3, name)
        assert [delivery.sent for delivery in alerts.send_due(lake.lake)] == [3, 3]
        ((subject, text, message),), (chat,) = box, posted(seen)
        assert subject == "passtime: 3 satellites failed"
        assert "a, b, <i>Січ: The run as of 2024-04-11 00:00 UTC failed: It fell." in text
        assert message.get_content_type() == "text/plain"
        assert all(words in chat["text"] for words in ("3 satellites failed", "Січ", "It fell"))
    assert not any(SECRET.encode() in data for data in lakes.snapshot(lake.root).values())


def test_the_test_tries_every_channel_and_shows_no_secret(cli, lake, monkeypatch, caplog):
    caplog.set_level(logging.WARNING)
    assert "names no channel" in cli("alert", "--test", "--lake", lake.root).err
    with smtp() as (mail, box), lakes.web({"/hook": b"ok"}) as (url, seen):
        lakes.configure(lake, f'[alerts]\nwebhook_url = "{url}/hook"\nurls = "{mail}"')
        assert "PASSWORD is not set" in cli("alert", "--test", "--lake", lake.root).err
        monkeypatch.setenv("PASSWORD", SECRET)
        before = lakes.snapshot(lake.root)
        assert cli("alert", "--test", "--lake", lake.root).code == 0
        assert (box[0][0], posted(seen)[0]["kind"], lakes.snapshot(lake.root)) == ("passtime: a test", "test", before)

        monkeypatch.setenv("PASSWORD", f"not-{SECRET}")
        bad = [mail, f"{url.replace('http', 'json')}/{SECRET}", f"nosuch://{SECRET}"]
        config = lake.config_path.read_text().replace(f'"{mail}"', json.dumps(bad))
        lake.config_path.write_text(config)
        done = cli("alert", "--test", "--lake", lake.root)
    assert (done.code, done.out, done.err.count("error:")) == (1, "Sent 1 alert to the webhook.\n", 3)
    assert "404" in done.err
    lake.config_path.write_text(config.replace("nosuch://", ""))
    refused = cli("check", "--lake", lake.root)
    assert "urls: it should start with" in refused.out
    assert SECRET not in done.err + refused.out + caplog.text


def test_a_redirect_is_no_delivery(cli, lake):
    with lakes.web({"/hook": 302, "/moved": b"ok"}) as (url, _):
        lakes.configure(lake, f'[alerts]\nwebhook_url = "{url}/hook"')
        assert cli("alert", "--test", "--lake", lake.root).code == 1


def test_a_broken_configuration_fails_an_unattended_run_aloud(cli, tmp_path):
    lake = lakes.make_lake(tmp_path, settings="days = 1\n")
    with lakes.web({"/hook": b"ok"}) as (url, seen):
        lakes.configure(lake, f'[alerts]\nwebhook_url = "{url}/hook"')
        lakes.day(lake, 3)
        assert (cli("run", "smi", "--lake", lake.root).code, seen) == (2, [])
        lakes.configure(lake, "[oops")
        assert cli("run", "--lake", lake.root).code == 2
        assert [(each["satellite"], "not valid TOML" in each["text"]) for each in posted(seen)] == [("sim", True)]
    assert all(
        "not valid TOML" in (lake.root / "outbox" / page).read_text() for page in ("index.html", "sim/report.html")
    )
