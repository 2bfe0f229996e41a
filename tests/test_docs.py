"""The manual's commands work and print what it shows, and its tables name everything there is."""

import re
import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
import pytest

import jobs
import lakes
import providers
import rideshares
import world
from manual import ROOT, Reader, agree, blocks
from passtime.cli import app
from passtime.config import settings as config
from passtime.config.file import read_config
from passtime.formats.text import Text
from passtime.lake import reference

PAGES = [ROOT / "README.md", ROOT / "data_lake/README.md", *sorted(ROOT.glob("docs/*.md"))]
JOBS = ("commands", "cubesat", "fleet", "laser", "launch")

pytestmark = pytest.mark.filterwarnings("ignore::passtime.api.PasstimeWarning")


@pytest.fixture
def reader(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return Reader(monkeypatch)


def test_the_readme_gives_a_newcomer_a_report(reader, server):
    """It runs as of now, so its files are of the last three days."""
    epoch = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(days=3)
    flight = world.Flight(world.tle(1.4 * world.BSTAR, epoch=epoch), epoch=epoch)
    Path("doppler").mkdir()
    for number, (rise, _, fall) in enumerate(flight.passes(1, 2.9)):
        flight.doppler(rise, fall).to_csv(f"doppler/{number}.csv", index=False)
    with lakes.web(providers.celestrak([world.tle(epoch=epoch, number=25544)])) as (reader.mirror, _):
        assert reader.follow("README.md") >= 2
    (report,) = Path("data_lake/outbox").glob("*/report.html")
    assert " s early" in report.read_text()


@pytest.mark.parametrize("job", JOBS)
def test_a_job_prints_what_its_page_shows(job, reader, server):
    with lakes.web(providers.celestrak(getattr(jobs, job)())) as (reader.mirror, _):
        assert reader.follow(f"docs/{job}.md") >= 3


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [
        ("home 2024-04-10T05:59:59.900Z   -10.4 s early\nand more", True),
        ("home 2024-04-10T06:00:00.200Z -10.0 s early", False),
        ("home 2024-04-10T06:00:02.200Z -10.0 s early\nand more", False),
        ("home 2024-04-10T06:00:00.200Z 10.0 s early\nand more", False),
        ("home 2024-04-10T06:00:00.200Z -12.0 s early\nand more", False),
        ("home 2024-04-10T06:00:00.200Z -10.0 s late\nand more", False),
    ],
)
def test_shown_output_may_differ_only_a_little(printed, agrees):
    assert agree("home  2024-04-10T06:00:00.200Z  -10.0 s early\n...\n", printed) == agrees


def test_an_operator_can_follow_the_other_pages(reader, server, tmp_path):
    lakes.make_lake(tmp_path / "data_lake", ["my-sat"])
    Path("monday.csv").write_text(f"time_utc,command\n{world.at(4)},ON\n")
    assert all(reader.follow(f"docs/{page}.md") for page in ("operating", "products", "lake"))
    followed = {"README", "operating", "products", "lake", "python", "identify", *JOBS}
    assert {page.stem for page in PAGES if {"sh", "python", "console"} & dict(blocks(page)).keys()} == followed


def test_a_notebook_follows_its_page_and_queries_give_the_latest_run(reader, cli, tmp_path):
    lake = lakes.make_lake(tmp_path / "data_lake", ["my-sat"])
    lakes.day(lake, 2)
    superseded = lakes.day(lake, 3)
    lakes.configure(lake, 'method = "ballistic"')
    lakes.day(lake, 3)
    lakes.day(lake, 1)
    Path("my-sat.tle").write_text(world.tle())
    Path("SW-Last5Years.csv").write_bytes(world.INDICES.read_bytes())
    Path("pass.csv").write_text(list(world.session_files().values())[-1])
    assert reader.follow("docs/python.md") >= 2

    shown, names, examples = lakes.shown(cli, lake, "my-sat"), {}, dict(blocks(ROOT / "docs/lake.md"))
    exec(examples["python"], names)
    old = names["forecasts"].query("run_id == @superseded.run_id", local_dict={"superseded": superseded})
    assert old.correction_s.tolist() != pytest.approx(shown.correction_s.tolist(), abs=1e-5)
    for table in (names["latest"], duckdb.sql(examples["sql"]).df()):
        assert table.correction_s.tolist() == pytest.approx(shown.correction_s.tolist(), abs=1e-5)


def test_the_page_on_identification_can_be_followed(reader):
    own = rideshares.Orbit()
    Path("launch.tle").write_text(rideshares.catalogue([own, own.later(20, 20)]))
    Path("doppler").mkdir()
    rideshares.doppler(own, 1)[0].to_csv("doppler/pass.csv", index=False)
    assert reader.follow("docs/identify.md") == 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_are_valid_and_links_lead_somewhere(page):
    for language, text in blocks(page):
        if language == "toml":
            assert read_config(Text(page.name, text)) != config.Config()
        elif language == "csv":
            assert world.read(text).tracks
        for line in re.findall(r"^(?:uv run |\$ )?passtime (.*)", text, re.MULTILINE):
            app.parse_args(shlex.split(line, comments=True), exit_on_error=False)
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-").lower() for heading in headings]


def test_every_setting_and_every_column_is_documented():
    def named(page):
        return set(re.findall(r"`\[?(\w+)", (ROOT / page).read_text()))

    settings = {key for section in config.Section.__subclasses__() for key in section.model_fields}
    assert settings <= named("docs/configuration.md")
    assert (ROOT / "data_lake/README.md").read_text() == reference.page(), "make it again, as it says"


def test_the_readme_lists_every_page_and_one_page_every_command():
    listed = re.findall(r"^\| \[.*?\]\(docs/(\w+)\.md\)", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(page.stem for page in ROOT.glob("docs/*.md"))
    named = set(re.findall(r"`(\w+)`", (ROOT / "docs/commands.md").read_text()))
    assert {name for name in app if not name.startswith("-")} <= named
