import ast
import re
from pathlib import Path

from passtime.messages import warnings_page
from passtime.messages.notices import Topic
from passtime.monitoring import alert_channels, alerts

ROOT = Path(__file__).parents[2]


def test_the_page_is_up_to_date():
    assert (ROOT / "docs/warnings.md").read_text() == warnings_page.page(), "make it again, as its first line says"


def test_every_kind_of_alert_has_its_advice():
    page = warnings_page.page()
    advised = re.findall(r"^## `(.*)`\n(?:[^#|]*)\| It says", page, re.MULTILINE)
    assert advised == [alerts.FAILURE, alerts.STALE, *Topic]
    assert all(f"`{kind}`" in page for kind in (alert_channels.CLEARED, alert_channels.TEST))


def test_the_words_quoted_from_outside_the_catalogue_are_real():
    paths = [path for path in ROOT.glob("src/**/*.py") if path.parent.name != "messages"]
    nodes = (node for path in paths for node in ast.walk(ast.parse(path.read_text())))
    said = "\n".join(node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
    quoted = [part.strip() for words in re.findall(r"\*(.+?)\*", warnings_page.page()) for part in words.split("…")]
    assert quoted
    assert [words for words in quoted if words not in said] == []
