import pytest

from dq_kinematics.cli.main import execute


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        ("cable8", 0, "The robot can hold this pose: 0 errors, 0 warnings."),
        ("cogiro --axial-stiffness 8e5", 0, "Lowest frequency"),
        ("cogiro --position 1 -2 3 --angles 0 0 10", 0, "1 -2 3 m; roll, pitch and yaw 0 0 10"),
        ("cogiro --position 0 0 9", 1, "error: The actuators cannot hold the platform"),
        ("hangprinter", 0, "would hang slack"),
        ("hangprinter --strict", 1, "1 warning."),
        ("hangprinter --strict --preload 5", 0, "0 warnings."),
    ],
)
def test_reports(command, status, words, capsys):
    assert execute(["check", *command.split()]) == status
    assert words in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("cogyro", "did you mean 'cogiro'"),
        ("cogiro --position 0 nan 0", "--position"),
        ("cogiro --axial-stiffness 0", "positive"),
        ("hangprinter --angles 0 0 5", "translation"),
    ],
)
def test_bad_input_gives_one_message(command, words, capsys):
    assert execute(["check", *command.split()]) == 2
    out, err = capsys.readouterr()
    assert not out and words in err and err.count("\n") == 1
