"""Where the server agrees to listen. No socket is ever bound here."""

import socket

import pytest

from smt_decoder import InputError, ServerSettings, serve
from smt_decoder.server.settings import API_KEY_VARIABLE


class WouldBindError(Exception):
    pass


@pytest.fixture(autouse=True)
def never_bound(monkeypatch):
    def bind(*_):
        raise WouldBindError

    monkeypatch.setattr(socket.socket, "bind", bind)
    monkeypatch.delenv(API_KEY_VARIABLE, raising=False)


@pytest.mark.parametrize("host", ["0.0.0.0", "0", ""])
def test_an_open_address_needs_a_key(host):
    with pytest.raises(InputError, match=r"could use the server.*--api-key.*--public"):
        serve("model", ServerSettings(host=host))


@pytest.mark.parametrize(
    "settings",
    [{"host": "localhost"}, {"host": "0.0.0.0", "api_key": "k"}, {"host": "", "public": True}],
)
def test_loopback_a_key_or_the_flag_will_do(settings):
    with pytest.raises(WouldBindError):
        serve("model", ServerSettings(**settings))


def test_a_server_with_a_key_is_not_public():
    with pytest.raises(InputError, match="no API key"):
        ServerSettings(api_key="k", public=True)
