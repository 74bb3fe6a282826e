"""Messages name the slip behind a fault, and only a slip that is there."""

import pytest
from formats.samples import DENSE, LP, MPS, SDPA, edited, refusal

#: A text, a piece of it, that piece with a place for a number, and the line.
PLACES = {
    "mps entry": (MPS, "COST                -2", "COST {}", 11),
    "mps rhs": (MPS, "NEED                11", "NEED {}", 13),
    "mps bound": (MPS, "OAK                  4", "OAK {}", 15),
    "lp cost": (LP, "3 OAK", "{} OAK", 2),
    "lp constant": (LP, "ASH\n", "ASH + {}\n", 2),
    "lp term": (LP, "2 OAK", "{}OAK", 4),
    "lp rhs": (LP, " 11", " {}", 4),
    "lp bound": (LP, "<= 4", "<= {}", 7),
    "sdpa first cost": (SDPA, "2 8", "{} 8", 4),
    "sdpa last cost": (SDPA, "2 8", "2 {}", 4),
    "sdpa entry": (SDPA, "2 -3", "2 {}", 5),
    "dense cost": (DENSE, "{2, 8}", "{{{}, 8}}", 5),
    "dense entry": (DENSE, "{1, 0}", "{{{}, 0}}", 11),
}
SLIPS = {
    **dict.fromkeys(("2,5", "0,125", "1.234,5", "1,5e-3"), "decimal comma"),
    **dict.fromkeys(("\u22123", "\u20133.5", "1e\u22123"), "Unicode minus"),
    **dict.fromkeys(("1 000", "12 500.5", "1\u202f000", "1\xa0000\xa0000", "1. 5"), "space inside"),
}


@pytest.mark.parametrize("slip", SLIPS)
@pytest.mark.parametrize("place", PLACES)
def test_a_mistyped_number(place, slip):
    text, old, new, line = PLACES[place]
    error = refusal(edited(text, old, new.format(slip)))
    assert SLIPS[slip] in error.cause
    assert error.line == line


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (edited(SDPA, "2 8", "2,5\n8"), 4, "'2,5' has a decimal comma"),
        (edited(SDPA, "2 8", "2,5 8,5"), 4, "'2,5' has a decimal comma"),
        (edited(SDPA, "2 1\n2 8", "2,0 1,0\n2 8"), 3, "'2,0' has a decimal comma"),
        ("2,0" + SDPA[1:], 1, "'2,0' has a decimal comma"),
        (edited(SDPA, "2 1\n2 8", "2 \u22121\n2 8"), 3, "Unicode minus"),
        (edited(SDPA, "2 8", "2 8 e-3"), 4, "'8 e-3' has a space"),
        (edited(MPS, "-2", "2e -3"), 11, "'2e -3' has a space"),
        (edited(SDPA, "2 -3", "2 - 3"), 5, "'- 3' has a space"),
        (edited(MPS, "-2", "- 2"), 11, "'- 2' has a space"),
        (edited(LP, "+ ELM >=", "\u2212ELM \u2265"), 4, "Unicode minus"),
        (edited(LP, "OAK + ELM >=", "OAK\u2212ELM >="), 4, "Unicode minus"),
        ("* note\n" * 30_000 + edited(MPS, " -2", " 2,5"), 30_011, "decimal comma"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_other_slips(text, line, cause):
    error = refusal(text)
    assert cause in error.cause
    assert error.line == line


@pytest.mark.parametrize(
    "text",
    [
        edited(edited(SDPA, "2 8", "{2,8}"), "0 1 1 2", "0 1 1 3"),
        edited(SDPA, "2 1\n2 8", "2,1\n2 8 1"),
        edited(SDPA, "0 1 1 2 -3", "0 1 1 200 300"),
        edited(MPS, "ELM       CAP", "ELM       A\u2013B"),
        edited(LP, "ELM >= 11", "x(1,5) 11"),
    ],
)
def test_no_slip_is_invented(text):
    assert not any(slip in refusal(text).cause for slip in SLIPS.values())


@pytest.mark.parametrize("title", ["2024 timber plan", "2024-03-01", "1999", "Timber plan"])
@pytest.mark.parametrize(("text", "mark"), [(MPS, "*"), (LP, "\\"), (SDPA, "*"), (DENSE, "*")])
def test_a_title_line(title, text, mark):
    error = refusal(f"\n{title}\n{text}")
    assert error.line == 2
    assert error.cause.startswith(f"{title!r} seems to be a title")
    assert f"start the line with {mark} " in error.cause
    assert ("year" in error.cause) == title[0].isdigit()


def test_a_count_like_a_year_is_no_title():
    assert "2,024 costs" in refusal("2024 = mDIM" + SDPA[1:]).cause
