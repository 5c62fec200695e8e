"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from pvhil import PVModule
from support.logs import Plant

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=str)
def test_commands(page, command):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    outputs = [command(*shlex.split(line)[1:]).stdout for line in lines if line.startswith("pvhil")]
    assert outputs and all(outputs)


def test_python(capsys):
    (example,) = blocks(ROOT / "docs/python.md", "python")
    exec(example)
    assert "hot_spot_risk" in capsys.readouterr().out


def test_files(tmp_path, command):
    (tmp_path / "m.toml").write_text(blocks(ROOT / "docs/files.md", "toml")[0], encoding="utf-8")
    assert PVModule.load(tmp_path / "m.toml") == PVModule.load("tenesol-te2200-250")
    (tmp_path / "t.csv").write_text(blocks(ROOT / "docs/files.md", "csv")[0])
    report = command("generate", "signature-matrix", "--table", "t.csv", "--out", ".").stdout
    assert "cannot be told apart from load" in report


def test_scenario(tmp_path, command):
    (tmp_path / "s.toml").write_text(blocks(ROOT / "docs/scenarios.md", "toml")[0])
    assert "The converter failed: transistor" in command("run", "s.toml").stdout


def test_links():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page, target)


def test_plant_file(tmp_path, command):
    plant = Plant.healthy(strings=2)
    plant.rows.loc[plant.between(34, 38), "v2"] *= 7 / 8
    log, toml = plant.write(tmp_path)
    toml.write_text(blocks(ROOT / "docs/audit.md", "toml")[0])
    shown = blocks(ROOT / "docs/audit.md", "console")[0].splitlines()[1]
    assert shown.partition(" (")[0] in command("audit", log, "--plant", toml).stdout
