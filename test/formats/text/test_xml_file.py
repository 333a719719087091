import math

import pytest

from dq_kinematics import FileError
from dq_kinematics.formats.text.xml_file import parse_xml


def test_case_namespaces_and_a_wrong_declaration_do_not_matter():
    text = '\n <?xml version="1.0" encoding="UTF-16"?>\n<n:A xmlns:n="u" X=" 1e3 "><B>Inf</B></n:A>'
    root = parse_xml("f", text)
    assert (root.tag, root.line, root.number("x"), root.one("b").number()) == (
        "a",
        3,
        1e3,
        math.inf,
    )


@pytest.mark.parametrize(
    "text", ["1.5 2 -3", "\n1.5\t2  -3 ", "1.5, 2, -3", "1.5,2,-3", "1,5 2 -3"]
)
def test_vectors(text):
    assert parse_xml("f", f"<a>{text}</a>").numbers(3) == [1.5, 2, -3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY e "x"><!ENTITY f "&e;&e;">]><a>&f;</a>', "entity 'e' is not"),
        ('<!DOCTYPE a [<!ENTITY e SYSTEM "other.txt">]><a>&e;</a>', "entity 'e' is not"),
        ('<!DOCTYPE a SYSTEM "a.dtd"><a>1&e;</a>', "entity 'e' is not"),
        ("<a>" * 1000, "limit of 32 levels"),
        ("<a>" + "<b/>" * 50_001, "limit of 50,000"),
        ("<a>\n<b></a>", "line 2: is not valid XML: mismatched tag"),
        ("<a/>", "line 1: <a>: has no <b>"),
        ("<a><b/>\n<b/></a>", "line 2: <b>: is given twice"),
        ("<a><b>1 2</b></a>", "expected 3 numbers, got '1 2'"),
        ("<a><b>1 2 pi</b></a>", "'pi' is not a number"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(FileError, match=message):
        parse_xml("f", text).one("b").numbers(3)
