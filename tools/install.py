"""`python tools/install.py [EXTRA]` installs this checkout, editable, into the environment of the Python that runs it.

uv does the work, several times faster than pip. It does not read pip's settings, so those that say where packages come
from are translated for it, and pip takes over if it fails. Nothing is installed yet, so this uses only the standard
library.
"""

import ast
import functools
import importlib.util
import math
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OLDEST_UV = (0, 5)
"""An older one would ignore some of the variables below, and go to the wrong index."""
SECTIONS = ("global", "install", ":env:")
"""The sources of `pip install`'s settings. A later one overrides an earlier."""
SYNONYMS = {"default-timeout": "timeout", "pypi-url": "index-url"}


@functools.cache
def pip_command() -> tuple[str, ...]:
    """A pip that works on this environment. The base Python's is borrowed if it can be, as `ensurepip` takes 5 s."""
    if not importlib.util.find_spec("pip"):
        borrowed = (str(Path(sys.base_prefix, "bin", "python{}.{}".format(*sys.version_info))), "-m", "pip")
        if Path(borrowed[0]).exists():
            usage = subprocess.run([*borrowed, "--help"], capture_output=True, text=True).stdout
            if "--python " in usage:
                return *borrowed, "--python", sys.executable
        subprocess.run([sys.executable, "-m", "ensurepip"], stdout=subprocess.DEVNULL, check=True)
    return sys.executable, "-m", "pip"


def pip_settings() -> dict[str, str]:
    """From all of pip's configuration files and `PIP_*` variables, as pip itself finds them."""
    loud = os.environ | {"PIP_QUIET": "0", "PIP_VERBOSE": "0"}
    command = [*pip_command(), "config", "list"]
    listed = subprocess.run(command, env=loud, stdout=subprocess.PIPE, text=True, check=True).stdout
    settings = {}
    for section in SECTIONS:
        for key, quoted in re.findall(rf"^{section}\.([\w-]+)=(.*)$", listed, re.MULTILINE):
            if value := ast.literal_eval(quoted).strip():
                settings[SYNONYMS.get(key, key)] = value
    return settings


def uv_environment(pip: Mapping[str, str], environment: Mapping[str, str]) -> dict[str, str]:
    """The environment in which uv fetches from where pip would. A variable that the user has set for uv is kept.

    An index's address may hold a password, which is why these are variables and not arguments.
    """

    def words(key: str) -> list[str]:
        return pip.get(key, "").split()

    # pip passes over a folder of links that does not exist, and uv stops.
    links = [link if "://" in link else str(Path(link).expanduser()) for link in words("find-links")]
    defaults = {
        "UV_DEFAULT_INDEX": "" if "UV_INDEX_URL" in environment else pip.get("index-url"),
        "UV_EXTRA_INDEX_URL": " ".join(words("extra-index-url")),
        # pip takes the best version on any index, and uv would stop at the first index that has the name.
        "UV_INDEX_STRATEGY": "unsafe-best-match" if words("extra-index-url") else "",
        "UV_FIND_LINKS": ",".join(link for link in links if "://" in link or Path(link).exists()),
        "UV_CONSTRAINT": " ".join(words("constraint")),
        "UV_INSECURE_HOST": " ".join(words("trusted-host")),
        "UV_KEYRING_PROVIDER": "subprocess" if pip.get("keyring-provider") == "subprocess" else "",
        "UV_HTTP_TIMEOUT": str(math.ceil(float(pip["timeout"]))) if "timeout" in pip else "",
    }
    # These are not uv's alone, and pip's own setting comes before them.
    bundle = pip.get("cert") or environment.get("REQUESTS_CA_BUNDLE") or environment.get("CURL_CA_BUNDLE")
    files = {"SSL_CERT_FILE": bundle, "SSL_CLIENT_CERT": pip.get("client-cert")}
    overrides = {name: str(Path(file).expanduser()) for name, file in files.items() if file}
    if "proxy" in pip:
        overrides |= dict.fromkeys(("HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"), pip["proxy"])
    return {name: value for name, value in defaults.items() if value} | dict(environment) | overrides


def find_uv() -> tuple[str, tuple[int, ...]] | None:
    """A uv that is new enough, in this environment or on the path, and its version."""
    for folder in (str(Path(sys.executable).parent), None):
        if uv := shutil.which("uv", path=folder):
            said = re.match(
                r"uv (\d+)\.(\d+)", subprocess.run([uv, "--version"], capture_output=True, text=True).stdout
            )
            if said and (version := tuple(map(int, said.groups()))) >= OLDEST_UV:
                return uv, version
    return None


def install_with_uv(requirements: list[str]) -> bool:
    """Whether it worked."""
    if not (found := find_uv()):
        print("Fetching uv, the installer", file=sys.stderr)
        subprocess.run([*pip_command(), "install", "--quiet", f"uv>={'.'.join(map(str, OLDEST_UV))}"])
        if not (found := find_uv()):
            return False
    (uv, version), pip = found, pip_settings()
    command = [uv, "pip", "install", "--python", sys.executable, "--no-python-downloads", *requirements]
    command.append("--system-certs" if version >= (0, 11) else "--native-tls")  # which pip trusts too
    if pip.get("no-index", "").lower() in ("1", "true", "yes", "on", "y", "t"):
        command.append("--no-index")
    return subprocess.run(command, env=uv_environment(pip, os.environ)).returncode == 0


def main() -> None:
    requirement = f"{ROOT}[{','.join(sys.argv[1:])}]" if sys.argv[1:] else str(ROOT)
    requirements = ["--editable", requirement, "pip"]  # users add extras with the environment's own pip
    if install_with_uv(requirements):
        return
    print("uv could not install Thermofleet. Trying pip, which takes a few minutes.", file=sys.stderr)
    sys.exit(subprocess.run([*pip_command(), "install", *requirements]).returncode)


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:  # the command has said why
        sys.exit(error.returncode)
    except KeyboardInterrupt:
        sys.exit(130)
