import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from tests.reference import ROOT


def pip(*arguments):
    offline = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *offline], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_reproduce_gives_the_same_files_when_installed_elsewhere(route, tmp_path, command):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "_build", "__pycache__"))
    if route == "wheel":
        pip("wheel", source, "--wheel-dir", tmp_path)
        pip("install", *tmp_path.glob("*.whl"), "--target", site)
    else:
        git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            subprocess.run([*git, *step], check=True, capture_output=True)
        pip("install", f"git+{source.as_uri()}", "--target", site)
    source.rename(tmp_path / "gone")

    names = ["hard-instance", "warfarin"]
    elsewhere = os.environ | {"PYTHONPATH": str(site), "SCLB_CACHE_DIR": str(tmp_path / "cache")}
    where = [sys.executable, "-c", "import sclb; print(sclb.__file__)"]
    assert str(site) in subprocess.check_output(where, cwd=tmp_path, env=elsewhere, text=True)
    line = [shutil.which("sclb", path=site / "bin"), "reproduce", *names, "--out", "installed"]
    subprocess.run(line, cwd=tmp_path, env=elsewhere, check=True)
    assert command("reproduce", *names, "--out", "checkout").returncode == 0

    files = {path.name: path.read_bytes() for path in (tmp_path / "installed").iterdir()}
    assert files == {path.name: path.read_bytes() for path in (tmp_path / "checkout").iterdir()}
    assert {"scorecard.csv", "warfarin.png", "hard-instance-d-50.png"} <= files.keys()

    # With no ratings, the installed package falls back on the curves that it carries.
    line[2:4] = ["jester"]
    bare = elsewhere | {"SCLB_DATA_DIR": str(tmp_path)}
    result = subprocess.run(line, cwd=tmp_path, env=bare, capture_output=True, text=True)
    assert result.returncode == 0 and "stored curves" in result.stderr
    assert pd.read_csv(tmp_path / "installed/scorecard.csv").uses_stored_curves.all()
    curves = pd.read_csv(tmp_path / "installed/warfarin.csv").set_index(["method", "budget"])
    assert curves.loc[("passive", 10_000), "mean"] == pytest.approx(0.3225, abs=5e-4)


def test_an_unknown_experiment_is_refused_before_any_work(command, tmp_path):
    result = command("reproduce", "warfarin", "wafarin", "--out", "out")
    assert result.returncode == 1 and not (tmp_path / "out").exists()
    assert result.stderr.startswith("sclb: error: unknown experiment 'wafarin'; choose from")


@pytest.mark.parametrize("page", ["README.md", "docs/extending.md"])
def test_the_python_in_the_docs_runs(page):
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL
    )
    namespace = {}
    exec(example, namespace)
    assert namespace["runs"].regret.between(0, 1).all()
