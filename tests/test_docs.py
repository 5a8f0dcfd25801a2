"""The commands and examples of the README and the tutorial, run as they are printed."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.scenarios import ROOT

BLOCK = re.compile(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def unpaced(command):
    """Nobody is watching, so a day need not take its time."""
    return re.sub(r"--speed \d+", "--speed 1000000", command)


def figure(pattern, text):
    return float(re.search(pattern.replace("#", r"(-?[\d,]+)"), text)[1].replace(",", ""))


def follow(page, folder):
    """Save each block that is introduced by a file's name, and run the others. Returns what they print."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    # `make` uses the environment that this test is in, and leaves it as it is.
    stamps = f"--old-file={sys.prefix}/.base"
    make = f"make --file={ROOT}/Makefile VENV={sys.prefix} {stamps}"
    printed = ""
    for name, language, text in BLOCK.findall((ROOT / page).read_text()):
        if language in ("csv", "toml"):
            (folder / name).write_text(text)
        lines = {"python": [[sys.executable, "-c", text]], "console": text.splitlines()}.get(language, [])
        for line in lines:
            if isinstance(line, str) and line.startswith(("make test", "source ")):  # which is what is running now
                continue
            words = ["bash", "-c", unpaced(re.sub("^make", make, line))] if isinstance(line, str) else line
            done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)
            warned = re.search("Warning(?!: The AC loading)", done.stderr)  # `practical` only monitors its network
            assert done.returncode == 0 and not warned, f"{line}\n{done.stderr}"
            printed += done.stdout
    return printed


def test_readme(tmp_path):
    assert "Watching at" in follow("README.md", tmp_path)
    for name in ("paper", "practical"):
        summary = json.loads(min(tmp_path.glob(f"runs/{name}-*/summary.json")).read_text())
        quoted = figure(rf"\| `{name}`.*\*\*#\*\*", (ROOT / "README.md").read_text())
        assert summary["net_saving"] / 1000 == pytest.approx(quoted, rel=0.05)
    for made in ("paper-*/report.html", "practical-*/report.html", "comparison-*.html"):
        assert list(tmp_path.glob(f"runs/{made}"))


def test_tutorial(tmp_path):
    printed, page = follow("docs/tutorial.md", tmp_path), (ROOT / "docs/tutorial.md").read_text()
    assert figure("which saves #", printed) == pytest.approx(figure("Response alone saves #", printed), rel=2e-3)
    for row in ("Firm saving, GBP +#", "from response alone +#", "Net saving, GBP +#"):
        assert figure(row, printed) == pytest.approx(figure(row, page), rel=0.02)
    assert "Prices add less than they cost" in printed.partition("Results are in first")[0]
    for made in ("first/report.html", "comparison.html", "sizes/sweep.csv"):
        assert (tmp_path / made).exists()


def test_importing(tmp_path):
    assert "3 generators, 24 slots" in follow("docs/importing.md", tmp_path)
    plain, with_fleet = (json.loads((tmp_path / run / "summary.json").read_text()) for run in ("plain", "with-fleet"))
    assert plain["generation_cost"]["coordinated"] == pytest.approx(1_191_500, rel=1e-4)  # PyPSA's objective
    assert with_fleet["saving_fraction"] > 0


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    assert page.name == "README.md" or f"(docs/{page.name})" in (ROOT / "README.md").read_text()
