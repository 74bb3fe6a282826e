import shutil
from urllib.parse import urlsplit

import pooch
import pytest
import requests
from cli.command import BAKERY, BAKERY_PROFIT, MAXCUT, OVERBOOKED

from fdipa_cli.bench import store


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """No test here reaches beyond loopback, or touches the user's cache or the checkout's data folders."""
    send = requests.Session.send

    def send_on_loopback(session, request, **options):
        if urlsplit(request.url).hostname != "127.0.0.1":
            pytest.fail(f"a test tried to download {request.url}")
        return send(session, request, **options)

    monkeypatch.setattr(requests.Session, "send", send_on_loopback)
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setattr(store, "CHECKOUT", tmp_path / "checkout")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("FDIPA_DATA", raising=False)


@pytest.fixture
def folder(tmp_path):
    """A user's suite: two LPs with references and an SDP without."""
    path = tmp_path / "mine"
    path.mkdir()
    for example in (BAKERY, OVERBOOKED, MAXCUT):
        shutil.copy(example, path)
    (path / "answers.csv").write_text(
        f"file,status,objective\nbakery.mps,optimal,{BAKERY_PROFIT}\noverbooked.mps,infeasible,\n"
    )
    return path
