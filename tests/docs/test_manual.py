import glob
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

import bayescovid as bc
from bayescovid import cli

ROOT = Path(__file__).parents[2]
ECDC = ("cases_revised_to_2020-06-28.csv", "hospital_to_2020-06-28.csv", "response_2022-08-25.csv")


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(language, name="README.md"):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.S)


def run_python(name, folder):
    code = "\n".join(blocks("python", name))
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def run_here(name, folder, monkeypatch):
    """Run a page's Python beside the simulated outbreak, and return its names. It must save the page's figures."""
    shutil.copy(ROOT / "docs" / "simulated_outbreak.csv", folder)
    monkeypatch.chdir(folder)
    names = {}
    exec("\n".join(blocks("python", name)), names)
    assert {path.name for path in folder.glob("*.png")} == set(re.findall(r"\(figures/(.*)\)", page(name)))
    return names


def commands(name):
    return [shlex.split(line, comments=True) for line in "".join(blocks("sh", name)).replace("\\\n", "").splitlines()]


def status(words):
    with pytest.raises(SystemExit) as stop:
        cli.main([name for word in words for name in sorted(glob.glob(word)) or [word]])  # noqa: PTH207
    return stop.value.code


def test_the_api_page_has_every_public_name_and_no_other():
    text = page("docs/api.md")
    assert set(re.findall(r"\bbc\.(\w+)", text)) == set(bc.__all__)
    members = {name for name in (*dir(bc.Fit), *bc.Fit.__dataclass_fields__) if not name.startswith("_")}
    assert set(re.findall(r"`fit\.(\w+)", text)) == members


@pytest.mark.parametrize(("module", "name"), [("data", "api"), ("dynamics", "api"), ("modelling", "own-model")])
def test_the_manual_has_every_name_of_the_public_packages(module, name):
    mentioned = re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page(f"docs/{name}.md"))))
    assert set(import_module(f"bayescovid.{module}").__all__) <= set(mentioned)


def test_the_tables_of_priors_are_current():
    tool = runpy.run_path(str(ROOT / "docs" / "tools" / "priors.py"))
    texts = {path.name: page(path) for path in tool["PAGES"]}
    assert not [name for name, text in texts.items() if tool["with_current_priors"](text) != text], "run `make priors`"
    bayesian = {name for name in bc.__all__ if hasattr(getattr(bc, name), "prior_table")}
    assert set(re.findall(r"<!-- priors: (\w+)", "".join(texts.values()))) == bayesian
    assert all(getattr(bc, name)().prior_table()["meaning"].str.len().all() for name in bayesian)


def test_the_settings_of_the_renewal_page_are_the_same_in_python_and_in_toml(tmp_path):
    names = {"bc": bc}
    exec(blocks("python", "docs/renewal.md")[1], names)
    (tmp_path / "model.toml").write_text(blocks("toml", "docs/renewal.md")[0])
    assert bc.Renewal.from_toml(tmp_path / "model.toml") == names["model"] != bc.Renewal()


def test_the_priors_page_says_the_same_in_python_and_in_toml():
    rows = re.findall(r"^\| [^|]+ \| `(\".*?)`.* \| `(.*)` \|$", page("docs/priors.md"), re.M)
    assert len(rows) == 5
    for python, toml in rows:
        assert bc.ECDC(priors=eval(f"{{{python}}}")) == bc.ECDC(priors=tomllib.loads(toml)) != bc.ECDC()


def test_the_version_is_the_same_everywhere():
    assert tomllib.loads(page("pyproject.toml"))["project"]["version"] == bc.__version__
    assert f"\nversion: {bc.__version__}\n" in page("CITATION.cff")
    assert re.findall(r"^## (.*)", page("CHANGELOG.md"), re.M)[0] == bc.__version__


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_the_manual_has_every_command_and_option(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    options = set(re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.M))
    assert f"| `{command}` |" in page("docs/cli.md")
    assert options and options <= set(
        re.findall(r"--[\w-]+", page("docs/cli.md") + page("docs/data.md") + page("docs/hubs.md"))
    )


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    pages = [*ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb")]
    broken = []
    for path in [*ROOT.glob("*.md"), *pages]:
        for target, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", page(path)):
            found = path.parent / target if target else path
            headings = re.findall(r"^#+ (.*)", page(found), re.M) if anchor and found.exists() else []
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            if not found.exists() or anchor not in ["", *anchors]:
                broken.append(f"{path.name}: {target}#{anchor}")
    assert not broken
    assert not [path for path in pages if f"({path.relative_to(ROOT).as_posix()})" not in page("README.md")]


@pytest.mark.docs
def test_the_readmes_python_runs_without_a_warning(tmp_path):
    done = run_python("README.md", tmp_path)
    assert "warning" not in done.stderr.lower()
    assert done.stdout.startswith("Converged")
    assert {path.name for path in tmp_path.iterdir()} == {"icu.pdf", "report.html"}


@pytest.mark.docs
def test_the_tutorial_runs_and_says_what_happens(tmp_path, monkeypatch, capsys):
    shutil.copy(ROOT / "docs" / "simulated_counts.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    done = run_python("docs/tutorial.md", tmp_path)
    assert re.search(r"latest_rt +Town +1\.14", done.stdout) and "\nConverged" in done.stdout
    assert int(re.search(r"below 1 on 2021-10-24: (\d+)%", done.stdout)[1]) > 95
    assert re.search(r"Town +no clear trend +partial data", done.stdout)
    fit = bc.load("town.nc")
    assert not fit.warnings
    for day, truth in {"2021-09-10": 1.25, "2021-10-20": 0.9}.items():
        assert float(fit.draws("rt").sel(date=day).median()) == pytest.approx(truth, abs=0.06)
    next_week = fit.draws("hospital_admissions", days=7, weekly=True).isel(date=-1)
    assert (next_week < fit.data["hospital_admissions"].isel(date=slice(-7, None)).sum()).mean() > 0.6
    from_python = Path("admissions.csv").read_text()

    assert [status(words[1:]) for words in commands("docs/tutorial.md")] == [0, 0, 0, 0]
    assert Path("admissions.csv").read_text() == from_python
    seen = page("docs/simulated_counts.csv") + done.stderr + capsys.readouterr().out
    assert not [
        line for line in "".join(blocks("text", "docs/tutorial.md")).splitlines() if line.strip(".") not in seen
    ]


@pytest.mark.docs
def test_the_outbreak_page_runs_and_says_what_happens(tmp_path, monkeypatch, capsys):
    names = run_here("docs/outbreak.md", tmp_path, monkeypatch)
    fit, serial = names["fit"], names["serial"].mean
    assert fit.diagnostics.passed and not fit.warnings and fit.data["cases"].sum() == 76
    assert (serial.mean, serial.sd) == pytest.approx((9.9, 0.6), abs=0.05)
    for day, truth, stated in [("2025-04-01", 2.5, 2), ("2025-05-11", 0.6, 0.7)]:
        lower, median, upper = fit.draws("rt").sel(date=day).quantile([0.025, 0.5, 0.975])
        assert lower < truth < upper and median == pytest.approx(stated, rel=0.12)
    ratio = fit.summary().loc[("breakpoint_ratio[2025-04-07]", "Town")]
    assert ratio[["2.5%", "median", "97.5%"]].tolist() == pytest.approx([0.2, 0.5, 1.15], rel=0.15)
    assert "likely declining" in capsys.readouterr().out
    assert fit.total("cases", since="2025-05-12", days=28, quantiles=0.5)["value"].item() == pytest.approx(15, abs=3)


@pytest.mark.docs
def test_the_page_on_prior_checks_runs_and_says_what_happens(tmp_path, monkeypatch):
    names = run_here("docs/prior-checks.md", tmp_path, monkeypatch)
    wide, informed = (
        names[name].draws("cases", weekly=True).squeeze("location").quantile([0.025, 0.975], "draw")
        for name in ("wide", "informed")
    )
    reported = names["data"]["cases"].squeeze("location").rolling(date=7).sum().dropna("date")
    for lower, upper in (wide, informed):
        assert ((lower <= reported) & (reported <= upper)).all()
    assert wide.max() > 2e6 and informed.max() < 5000
    assert float(names["has_turned"].mean()) == pytest.approx(0.7, abs=0.07)


@pytest.mark.docs
def test_the_weekly_run_goes_from_the_hubs_files_to_a_submission(real_data, tmp_path, monkeypatch):
    """On two states with the hub's own columns, and with chains too short to converge."""
    monkeypatch.chdir(tmp_path)
    for folder in ("target-data", "auxiliary-data", "hub-config"):
        Path(folder).mkdir()
    shutil.copy(real_data / "seasons" / "us_locations.csv", "auxiliary-data/locations.csv")
    shutil.copy(real_data / "hubs" / "flusight_tasks.json", "hub-config/tasks.json")
    states = pd.read_csv("auxiliary-data/locations.csv", dtype={"location": str}).query("location in ['08', '49']")
    rows = pd.read_csv(real_data / "seasons" / "flu_versions.csv.gz", dtype={"location": str}).merge(states)
    rows["weekly_rate"] = 100_000 * rows["observation"] / rows["population"]
    rows.drop(columns=["abbreviation", "population"]).to_csv("target-data/time-series.csv", index=False)
    history = pd.read_csv(real_data / "seasons" / "us_influenza.csv.gz", dtype={"location": str})
    history[history["location"].isin(states["location"])].to_csv("history.csv", index=False)

    fit, *others = (words[1:] for words in commands("docs/weekly.md"))
    brief = ["--chains", "1", "--tune", "50", "--draws", "50"]
    without_history, *in_readme = (words[1:] for words in commands("README.md") if "flu.nc" in words)
    assert in_readme == others[:2]
    earlier = ["--as-of", "2025-01-01", "--out", "last_week.nc"]
    assert status([*without_history, *brief, *earlier]) == cli.FAILED_DIAGNOSTICS
    assert status([*fit, *brief]) == cli.FAILED_DIAGNOSTICS
    assert [status(words) for words in others] == [0, 0, 0]
    report = Path("flu.html").read_text(encoding="utf-8")
    assert "Since the fit to 28 Dec 2024" in report and "Utah" in report and "Earlier seasons" in report
    assert "That fit failed its diagnostics." in report
    submitted = pd.read_csv("model-output/team-model/2025-01-11-team-model.csv", dtype=str)
    assert set(submitted["location"]) == {"08", "49"}
    assert set(submitted["target"]) == {"wk inc flu hosp", "wk flu hosp rate change", "peak inc flu hosp"}


@pytest.mark.parametrize(
    "brief", [pytest.param(True, marks=pytest.mark.docs), pytest.param(False, marks=pytest.mark.long)]
)
def test_the_readmes_commands_run_on_the_real_files(brief, real_data, tmp_path, monkeypatch):
    """All but `fetch`, in whose place the files are laid out. The whole fit must converge; a brief one cannot."""
    (tmp_path / "ecdc").mkdir()
    for name in ECDC:
        (tmp_path / "ecdc" / name).symlink_to(real_data.resolve() / "ecdc" / name)
    monkeypatch.chdir(tmp_path)
    for program, *words in commands("README.md"):
        if "flu.nc" in words:  # the weekly job has a test of its own
            continue
        if program == "make":
            assert re.search(rf"^{words[0]}:", page("Makefile"), re.M)
        elif words[0] != "fetch":
            cut_short = brief and words[0] == "fit"
            words += ["--chains", "2", "--tune", "50", "--draws", "50"] if cut_short else []
            assert status(words) == (cli.FAILED_DIAGNOSTICS if cut_short else 0), words
    assert (tmp_path / "europe.html").read_text(encoding="utf-8").count('class="location"') == 31 + 1  # their sum
    assert (tmp_path / "europe.html").stat().st_size < 15e6
