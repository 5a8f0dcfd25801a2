"""The installer fetches from where pip would: a package index of the test's own, on loopback."""

import os
import subprocess
import sys
import threading
import venv
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tools import install


@pytest.fixture
def pip_conf(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith(("PIP_", "UV_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", str(tmp_path / "pip.conf"))
    return tmp_path / "pip.conf"


def test_pips_settings_reach_uv_in_pips_order(pip_conf, tmp_path, monkeypatch):
    pip_conf.write_text(
        "[global]\nindex-url = https://general.invalid\ncert = /general.pem\ntimeout = 5\nquiet = 1\n"
        f"extra-index-url =\n  https://a.invalid\n  https://b.invalid\nfind-links = {tmp_path} {tmp_path}/gone\n"
        "[install]\nindex-url = https://me:it's@install.invalid\n[download]\nindex-url = https://download.invalid\n"
    )
    monkeypatch.setenv("PIP_CERT", "/mine.pem")
    monkeypatch.setenv("PIP_DEFAULT_TIMEOUT", "7.5")
    found = install.uv_environment(install.pip_settings(), {"SSL_CERT_FILE": "/system.pem"})
    expected = {
        "UV_DEFAULT_INDEX": "https://me:it's@install.invalid",
        "UV_EXTRA_INDEX_URL": "https://a.invalid https://b.invalid",
        "UV_INDEX_STRATEGY": "unsafe-best-match",
        "UV_FIND_LINKS": str(tmp_path),
        "UV_HTTP_TIMEOUT": "8",
        "SSL_CERT_FILE": "/mine.pem",
    }
    assert {name: found.get(name) for name in expected} == expected


@pytest.mark.parametrize("name", ["UV_DEFAULT_INDEX", "UV_INDEX_URL"])
def test_an_index_that_is_set_for_uv_is_kept(name):
    own = {name: "https://uv.invalid"}
    assert install.uv_environment({"index-url": "https://pip.invalid"}, own) == own


def test_uv_and_then_pip_ask_the_users_index(pip_conf, tmp_path, monkeypatch):
    """The index is empty, so both fail, at the package that builds ours."""
    if not install.find_uv():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("uv is not installed")
    asked = []

    class Index(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.headers["User-Agent"].split("/")[0], self.path))
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Index) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        pip_conf.write_text(f"[global]\nindex-url = http://127.0.0.1:{server.server_port}/ours\n")
        monkeypatch.setenv("UV_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("PIP_DISABLE_PIP_VERSION_CHECK", "1")
        (tmp_path / "pyproject.toml").write_text('[build-system]\nrequires = ["builder"]\nbuild-backend = "builder"\n')
        script = f"from tools import install; install.ROOT = {str(tmp_path)!r}; install.main()"
        done = subprocess.run([sys.executable, "-c", script], cwd=install.ROOT, capture_output=True, text=True)
        server.shutdown()
    assert done.returncode == 1 and "Trying pip" in done.stderr
    assert (asked[0], asked[-1]) == (("uv", "/ours/builder/"), ("pip", "/ours/builder/"))


def test_a_new_environment_without_pip_gets_one_that_works_on_it(tmp_path):
    venv.create(tmp_path, with_pip=False, symlinks=True)
    (tmp_path / "pip.conf").write_text("[install]\ntimeout = 123\n")  # only this environment's pip reads it
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PIP_")}
    script = "from tools import install; print(install.pip_settings()['timeout'])"
    command = [tmp_path / "bin" / "python", "-c", script]
    assert subprocess.check_output(command, cwd=install.ROOT, env=environment, text=True) == "123\n"
