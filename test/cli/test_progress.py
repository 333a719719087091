import sys

from dq_kinematics.cli.progress import Progress


def run(*times):
    with Progress("fk", iter([0.0, *times]).__next__) as progress:
        for _ in times:
            progress.update(1, 4, "9 rows")
        progress.warn("careful")


def test_a_short_job_shows_nothing(capsys):
    run(0.1, 0.2)
    assert capsys.readouterr() == ("", "careful\n")


def test_a_log_gets_a_line_now_and_then(capsys):
    run(30.0, 31.0)
    bar = "#" * 8 + " " * 22
    assert capsys.readouterr().err == f"fk  [{bar}]  25%  1:30 left  9 rows\ncareful\n"


def test_a_terminal_gets_one_line_that_is_rubbed_out(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    run(1.0, 2.0)
    first, second, blank, rest = capsys.readouterr().err.split("\r")
    assert "0:03 left" in first and "0:06 left" in second
    assert (blank, rest) == (" " * len(second), "careful\n")


def test_a_short_job_that_waited_for_the_compiler_shows_nothing(capsys):
    Progress("fk", iter([0.0, 20.0]).__next__).update(4, 4)
    assert capsys.readouterr().err == ""
