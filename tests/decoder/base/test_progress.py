import io
import logging

from smt_decoder.base import progress as module


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_log_gets_plain_lines(monkeypatch, caplog, capsys):
    monkeypatch.setattr(module, "_SECONDS_BETWEEN_LINES", 0)
    with caplog.at_level(logging.INFO, "smt"), module.progress("Work", 4, "tasks") as report:
        report(3)
    assert caplog.messages == ["Work: 3 of 4 tasks"]
    assert "\r" not in capsys.readouterr().err


def test_a_terminal_gets_a_bar(monkeypatch, caplog):
    monkeypatch.setattr(module, "_SECONDS_BEFORE_BAR", 0)
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    with caplog.at_level(logging.INFO, "smt"), module.progress("Work", 4, "tasks") as report:
        report(3)
    assert "\rWork:" in terminal.getvalue()
    assert not caplog.messages
