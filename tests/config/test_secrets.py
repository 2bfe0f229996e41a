"""Passwords and tokens are planted in a configuration, and looked for in all that a run writes and says."""

import base64

import pandas as pd

import lakes
import world
from passtime.config.stored import load_config

PLANTED = ("mirror-pass", "query-token", "hook-token", "chat-token", "old-pass")


def test_no_planted_secret_is_in_the_lake_in_prefect_or_in_anything_that_was_said(cli, lake, server):
    logins = []

    def answer(request):
        logins.append(request.headers["Authorization"])
        return {"/down": 500, "/up": world.INDICES.read_bytes()}.get(request.path.partition("?")[0], b"ok")

    with lakes.web(answer) as (url, seen):
        host = url.removeprefix("http://")
        mirrors = f'source = "gfz"\nurls = ["http://me:mirror-pass@{host}/down", "{url}/up?key=query-token"]'
        lake.config_path.write_text(lake.config_path.read_text().replace('source = "none"', mirrors))
        lakes.configure(
            lake, f"[alerts]\nwebhook_url = '{url}/hook-token'\nurls = \"json://me:chat-token@{host}/chat\""
        )
        lakes.configure(lake, f'# urls = "json://me:old-pass@{host}/"')
        said = [cli("run", "--lake", lake.root, "--as-of", world.at(3))]
        said += [cli(command, "--lake", lake.root) for command in ("check", "show")]
    assert (said[0].code, f"{url}/down failed: it answered HTTP 500" in said[0].err) == (0, True)
    assert f"Basic {base64.b64encode(b'me:mirror-pass').decode()}" in logins
    assert {"/up?key=query-token", "/hook-token", "/chat"} <= {path for path, _ in seen}

    def logs():
        found = str(lakes.ask(server, "logs/filter", logs={"text": {"query": f'"{host}/down"'}}))
        return "HTTP 500" in found and found

    texts = [str(said), repr(load_config(lake.lake)), lakes.eventually(logs), *(body.decode() for _, body in seen)]
    texts += [str(lakes.ask(server, "artifacts/filter", sort="CREATED_DESC"))]
    texts += [str(pd.read_parquet(path).to_dict()) for path in lake.root.rglob("*.parquet")]
    texts += [data.decode("latin-1") for path, data in lakes.snapshot(lake.root).items() if path != lake.config_path]
    assert [secret for secret in PLANTED if any(secret in text for text in texts)] == []
