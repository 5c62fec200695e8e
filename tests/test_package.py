"""The tree's layering, the public API, and the wheel."""

import ast
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import pvhil

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "models": set(),
    "gateware": {"models"},
    "sim": {"gateware", "models"},
    "boards": {"gateware", "models"},
    "host": {"sim", "boards", "gateware", "models"},
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_go_one_way(layer):
    imported = set()
    for path in (ROOT / layer).rglob("*.py"):
        depth = len(path.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level in (0, depth):
                names = [node.module] if node.module else [alias.name for alias in node.names]
                imported |= {name.split(".")[0] for name in names}
            elif isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
    assert imported & {*MAY_IMPORT, "pvhil"} <= MAY_IMPORT[layer]
    assert layer != "models" or not imported & {"amaranth", "serial", "pathlib", "os", "io"}


def test_every_public_name_is_there_and_documented():
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in pvhil.__all__:
        assert getattr(pvhil, name).__doc__ and name in manual


def test_help_loads_nothing_heavy():
    script = "import sys, pvhil.host.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-I", "-c", script], text=True).split()
    assert "typer" in loaded and not {"numpy", "amaranth", "matplotlib"} & set(loaded)


def test_the_wheel_holds_the_tree_and_runs_the_demo_anywhere(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "__pycache__"))
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(command, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    for layer in MAY_IMPORT:
        ours, packed = (
            {path.relative_to(top) for path in (top / layer).rglob("*")}
            for top in (source, site / "pvhil")
        )
        assert ours == packed
    script = "import pvhil.host.cli as cli; print(cli.__file__); cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "demo"],
        cwd=site.parent,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert done.stdout.startswith(str(site)) and "S1:open" in done.stdout, done.stderr


@pytest.mark.parametrize(
    "call",
    [
        lambda board: board.emulate("tenesol-te2200-250"),
        lambda board: board.emulate(pvhil.PVModule.load("reference-module"), irradiance=None),
        lambda board: board.diagnose(([0, 1], [1, 0])),
        lambda board: board.diagnose(pvhil.Sweep(v=[0], i=[1]), module="reference-module"),
        lambda board: board.inverter(11100100),
    ],
)
def test_an_argument_of_the_wrong_kind_is_an_input_error(model, call):
    with pytest.raises(pvhil.InputError):
        call(model)
