"""The package as a user gets it: installed in a clean environment, and run outside the checkout."""

import os
import re
import subprocess
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2].resolve()


@pytest.mark.docs
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_runs_the_demo(route, tmp_path):
    inherited = {name: value for name, value in os.environ.items() if not re.match("PYTHON|BAYESCOVID", name)}

    def run(program, *arguments):
        command = [tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin") / program, *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=inherited, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    if route == "git" and not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    venv.create(tmp_path / "env", with_pip=True, symlinks=os.name != "nt")
    if route == "wheel":
        run("pip", "wheel", "--no-deps", "--wheel-dir", "dist", ROOT)
        run("pip", "install", *tmp_path.glob("dist/bayescovid-*.whl"))
    else:
        run("pip", "install", f"git+{ROOT.as_uri()}")

    home = Path(run("python", "-c", "import bayescovid; print(bayescovid.__path__[0])").stdout.strip())
    assert home.is_relative_to(tmp_path) and (home / "py.typed").exists()
    demo = run("bayescovid", "demo", "--out", "demo")
    assert "SIMULATED" in demo.stdout.upper()
    assert "warning" not in demo.stderr.lower()
    assert "SIMULATED DATA" in (tmp_path / "demo" / "simulated_report.html").read_text(encoding="utf-8")
