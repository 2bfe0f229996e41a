"""Stand-ins for the providers of orbits, for `lakes.web`. They answer as each one's documentation says."""

import csv
import io
import json
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qsl, unquote, urlsplit

from sgp4.api import Satrec
from sgp4.exporter import export_omm

import world

ACCOUNT = {"identity": "someone@example.org", "password": "correct-horse-battery"}


def days_ago(days, number=90001):
    return world.tle(epoch=datetime.now(UTC) - timedelta(days=days), number=number, name=f"SIM-{number}")


def omm(tle):
    name, *lines = tle.splitlines()
    return export_omm(Satrec.twoline2rv(*lines), name)


def newest(tles):
    return list({omm(tle)["NORAD_CAT_ID"]: tle for tle in sorted(tles, key=lambda tle: omm(tle)["EPOCH"])}.values())


def celestrak(tles, inactive=()):
    def answer(request):
        query, sets = dict(parse_qsl(urlsplit(request.path).query)), list(map(omm, newest(tles)))
        if urlsplit(request.path).path != "/NORAD/elements/gp.php":
            return 404
        if "CATNR" in query:
            sets = [each for each in sets if str(each["NORAD_CAT_ID"]) == query["CATNR"]]
        else:
            sets = [each for each in sets if each["NORAD_CAT_ID"] not in inactive]
        if not sets:
            return b"No GP data found"
        if query["FORMAT"] == "json":
            return json.dumps(sets).encode()
        writer = csv.DictWriter(text := io.StringIO(), sets[0])
        writer.writeheader()
        writer.writerows(sets)
        return text.getvalue().encode()

    return answer


def space_track(tles):
    def answer(request):
        if request.path == "/ajaxauth/login":
            is_known = dict(parse_qsl(request.body.decode())) == ACCOUNT
            return (b'""', {"Set-Cookie": "chocolatechip=session-key; Path=/"}) if is_known else b'{"Login":"Failed"}'
        if request.headers["Cookie"] != "chocolatechip=session-key":
            return 401
        if request.path == "/ajaxauth/logout":
            return b'"Successfully logged out"'
        words = unquote(request.path).removeprefix("/basicspacedata/query/").split("/")
        query = dict(zip(words[::2], words[1::2], strict=True))
        sets = list(map(omm, newest(tles) if query["class"] == "gp" else tles))
        if "NORAD_CAT_ID" in query:
            sets = [each for each in sets if str(each["NORAD_CAT_ID"]) in query["NORAD_CAT_ID"].split(",")]
        if query["class"] == "gp_history":
            first, last = query["EPOCH"].split("--")
            sets = [each for each in sets if first <= each["EPOCH"] <= last]
        fields = query["predicates"].split(",")
        return json.dumps([{key: str(each[key]) for key in fields if key in each} for each in sets]).encode()

    return answer


def satnogs(tles, page_size=2):
    def answer(request):
        query, rows = dict(parse_qsl(urlsplit(request.path).query)), []
        for tle in newest(tles):
            (name, first, second), number = tle.splitlines(), omm(tle)["NORAD_CAT_ID"]
            if query.get("norad_cat_id", str(number)) == str(number):
                rows.append({"tle0": f"0 {name}", "tle1": first, "tle2": second, "norad_cat_id": number})
        end = int(query.get("cursor", 0)) + page_size
        link = {"Link": f'</api/tle/?format=json&cursor={end}>; rel="next"'} if end < len(rows) else {}
        return json.dumps(rows[end - page_size : end]).encode(), link

    return answer
