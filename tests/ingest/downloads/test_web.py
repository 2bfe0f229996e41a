"""The HTTP client, against local servers."""

import pytest

import lakes
from passtime.ingest.downloads.web import Client, DownloadError


def all_pages(url, **options):
    with Client() as client:
        return list(client.pages(url, **options))


def test_both_kinds_of_paging_are_followed_and_stay_on_the_host():
    tokens, pages = [], {"/list?cursor=b": b'{"results": [2], "next": "?cursor=c"}', "/list?cursor=c": b"[]"}

    def answer(request):
        tokens.append(request.headers["Authorization"])
        return pages[request.path]

    with lakes.web(answer) as (url, _), lakes.web({}) as (other, strays):
        pages["/list"] = b"[1]", {"Link": f'<{other}/list?cursor=b>; rel="next"'}
        assert all_pages(f"{url}/list", token="key") == [[1], [2], []]
    assert (tokens, strays) == (["Token key"] * 3, [])


@pytest.mark.parametrize(
    ("page", "cause"),
    [
        (403, "HTTP 403"),
        (b"", "not a JSON list"),
        (b"<html>Down for maintenance</html>", "not a JSON list"),
        (b'{"detail": "Throttled"}', "not a JSON list"),
        ((b"[1]", {"Content-Length": "100"}), "broken"),
        (b'{"results": [], "next": "/list"}', "more than 200 pages"),
    ],
)
def test_what_is_no_whole_list_is_an_error(page, cause):
    with lakes.web({"/list": page}) as (url, _), pytest.raises(DownloadError, match=cause):
        all_pages(f"{url}/list")


def test_a_login_follows_no_redirect():
    with lakes.web({"/login": 307}) as (url, seen), Client() as client, pytest.raises(DownloadError, match="307"):
        client.log_in(f"{url}/login", {"password": "secret"})
    assert len(seen) == 1


def test_a_token_that_is_no_header_is_not_repeated_in_the_error():
    with lakes.web({}) as (url, _), pytest.raises(DownloadError) as caught:
        all_pages(f"{url}/list", token="secret\n")
    assert "secret" not in str(caught.value)
    assert caught.value.__suppress_context__
