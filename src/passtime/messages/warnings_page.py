"""Make the manual's page of warnings from the catalogue.

Run it as `python -m passtime.messages.warnings_page > docs/warnings.md`.
"""

from passtime.messages.catalogue import ENTRIES, RIVALS
from passtime.messages.entries import Entry
from passtime.messages.notices import ROUTINE, Topic
from passtime.messages.sentence_templates import outline

_OPENING = """\
<!-- Do not edit this page. Make it again with: python -m passtime.messages.warnings_page > docs/warnings.md -->

# Warnings, and what to do

A forecast carries its warnings wherever it goes: `run`, `show`, the report and the Prefect UI all give them. Search
this page for a few words of yours; … stands for a name or a number, and brackets hold words that vary or may be absent.
Each heading is a topic, the most urgent first, and is also the `kind` of the [alert](operating.md#alerts) that it
raises.

Each warning of a forecast has a code, which the lake stores with the warning's text and its values. An alert is sent
when a code appears, and is not repeated while an age or an estimate changes. It is sent again for a second warning of
that code, and for a change in what the column "Alerts again for" names. An event is at another time if it is over six
hours, and over three sigmas, from the one that was reported.

A warning that explains the sessions may end with "It cannot yet be told from …". Two explanations then fit, and the
intervals allow for both. Record the next passes.

## `failure`

The run made no new forecast, or could not make one of its products. The last forecast can still be read, but `track`
and `fleet.tle` do not use it. `passtime check` lists every fault that it can find.

| It says | What to do |
|---|---|
| *There is no usable orbit in* | Put an orbit in the folder that it names, or [have it downloaded](orbits.md). |
| *No usable orbit has been downloaded* | The rest of the message says why. Check the catalogue number and the \
network. |
| *The orbit is … days old* | Put a new one in the satellite's inbox. No forecast reaches over 400 days from its \
orbit. |
| *The forecast is published, but not the product* | Mend the cause that follows, or take the product out of \
`products`. |
| *The latest forecast is unreadable* | Run `passtime rebuild`. |

## `stale`

| It says | What to do |
|---|---|
| *This forecast is … old* | Runs have stopped. Restart `passtime serve`, or use `passtime run`. If you run less often \
than daily, raise `stale_hours`. |"""

_INTRODUCTIONS = {
    Topic.SESSION: "These remarks, and those under `model`, are routine. They raise no alert, and the satellite's "
    "state stays `ok`."
}

_AFTERWORDS = {
    Topic.STALE_INPUT: """\
The warning of a failed download begins with its cause. These two causes have advice of their own.

| It says | What to do |
|---|---|
| *--resume-downloads* | CelesTrak refused a request, so [downloads are stopped](operating.md#when-celestrak-refuses) \
until you lift the stop. |
| *cut short* | NOAA's file lacks some of its 27 or 45 days, and is not used. The next run downloads it again. |"""
}

_CLOSING = """\
## Warnings of products and alerts

`run` and `export` also print what concerns one product. These raise no alert.

| It says | What to do |
|---|---|
| *The elements are fitted across a burn* | Export a shorter span with `--days`, or use the OEM. |
| *the satellite is lost for* | The mount is too slow or too limited for that pass. See \
[Pointing](products.md#pointing). |
| *have no time bias* | The prediction ends before those passes. Give a newer one. |
| *leaves out* | `fleet.tle` lacks a stale or failed satellite, and `outbox/fleet-tle.log` says why. |
| *An alert did not reach* | Mend the channel, and try it with `passtime alert --test`. The alert is kept until it is \
delivered. |

The alert `cleared` says that a trouble is over, and `test` comes only from `passtime alert --test`. The warnings of
`track` are under [Driving an antenna](tracking.md#when-something-goes-wrong).
"""


def page() -> str:
    blocks = [_OPENING]
    for topic in Topic:
        blocks += [f"## `{topic}`", _INTRODUCTIONS.get(topic, ""), _table(topic), _AFTERWORDS.get(topic, "")]
    return "\n\n".join([*filter(None, blocks), _CLOSING])


def _table(topic: Topic) -> str:
    rows = [["It says", "What to do", "Code", "Alerts again for"]]
    for entry in ENTRIES.values():
        if entry.topic == topic:
            sentence = outline(entry.template.removesuffix(RIVALS))
            rows.append([sentence, entry.advice, f"`{entry.code}`", _alerts_again_for(entry)])
    if topic in ROUTINE:
        rows = [row[:-1] for row in rows]
    heading, *lines = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([heading, "|---" * len(rows[0]) + "|", *lines])


def _alerts_again_for(entry: Entry) -> str:
    names = [f"`{name}`" for name in entry.identity]
    return ", ".join([*names, "an event at another time"] if entry.is_event else names)


if __name__ == "__main__":
    print(page(), end="")
