"""The guide shows what a terminal shows."""

import re
import subprocess

import pytest
from cli.command import EXAMPLES, on_terminal

GUIDE = (EXAMPLES.parent / "docs/guide.md").read_text()


def essence(text):
    """The words of a screen, without the table's layout, iteration counts and time."""
    text = re.sub(r"\x1b\[[\d;]*m", "", text.rpartition("\x1b[K")[2]).replace("\r", "")
    headings, _, rest = text.rpartition("─\n")
    rest = re.sub(r"( +[\d–]+){3} +(\w+) +[\d.]+\n", r" \2\n", rest, count=1) if headings else rest
    words = [*sorted(headings.replace("─", "").split()), *rest.split()]
    return [float(word) if re.fullmatch(r"-?[\d.]+", word) else word for word in words]


def test_the_guide_from_start_to_end(tmp_path):
    (tmp_path / "workshop.lp").write_text(re.search(r"```lp\n(.*?)```", GUIDE, re.DOTALL)[1])
    session = "".join(re.findall(r"```console\n(.*?)```", GUIDE, re.DOTALL))
    steps = [step.split("\n", 1) for step in re.split(r"(?m)^\$ ", session)[1:]]
    assert len(steps) == 9
    for command, shown in steps:
        if command.startswith("fdipa "):
            printed = on_terminal(*command.split()[1:], cwd=tmp_path)
        else:
            printed = subprocess.check_output(["sh", "-c", command], cwd=tmp_path, text=True)
        assert shown == "...\n" or essence(printed) == pytest.approx(essence(shown)), command


def test_the_what_if_example(tmp_path, monkeypatch, capsys):
    (tmp_path / "workshop.lp").write_text(re.search(r"```lp\n(.*?)```", GUIDE, re.DOTALL)[1])
    monkeypatch.chdir(tmp_path)
    code, shown = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", GUIDE, re.DOTALL).groups()
    exec(code, {})
    assert essence(capsys.readouterr().out) == pytest.approx(essence(shown))


def test_the_python_pages_examples():
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (EXAMPLES.parent / "docs/python.md").read_text(), re.DOTALL):
        exec(code, names)
    objectives = [names["fdipa"].solve(names[model]).objective for model in ("diet", "qp", "disc")]
    assert [*objectives, names["result"].objective] == pytest.approx([13, 0.25, 2**0.5, 1], abs=1e-6)
