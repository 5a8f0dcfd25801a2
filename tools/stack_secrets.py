"""Writes random secrets for the Compose stack, once. It needs only the standard library."""

import os
import secrets
import sys
from pathlib import Path

NAMES = ("THERMOFLEET_INFLUX_TOKEN", "INFLUX_ADMIN_PASSWORD", "INFLUX_GRAFANA_PASSWORD", "GRAFANA_ADMIN_PASSWORD")


def ensure(path: Path) -> None:
    """An existing file is left alone, since the volumes were set up with its values."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        return
    with os.fdopen(descriptor, "w") as file:
        file.writelines(f"{name}={secrets.token_hex(24)}\n" for name in NAMES)
    print(f"Wrote new passwords and a token to {path}", file=sys.stderr)


if __name__ == "__main__":
    ensure(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[1] / "docker/.env")
