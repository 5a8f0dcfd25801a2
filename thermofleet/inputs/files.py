"""Opens users' files: their size is checked first, and their text is decoded as it was saved."""

import codecs
import os
import stat
from pathlib import Path

from thermofleet.errors import InputError
from thermofleet.inputs.schema import nearest

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_WINDOWS_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def locate(name: str, folder: Path) -> Path:
    """The file that a scenario in `folder` means, even if the scenario was written on Windows."""
    path = folder / os.path.expanduser(name)  # noqa: PTH111 (pathlib's raises for an unknown user)
    portable = folder / name.replace("\\", "/")
    return portable if not os.path.exists(path) and os.path.exists(portable) else path  # noqa: PTH110 (never raises)


def inspect(path: Path, limit_mb: int) -> os.stat_result:
    """Refuse anything but an ordinary file within the limit, without reading it."""
    try:
        status = path.stat()
    except FileNotFoundError:
        near = nearest(path.name, _neighbours(path))
        raise InputError(f"{path} does not exist" + (f"; did you mean {near}?" if near else "")) from None
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is {'a folder' if stat.S_ISDIR(status.st_mode) else 'not an ordinary file'}")
    if status.st_size > limit_mb * 1_000_000:
        raise InputError(f"{path} is {status.st_size / 1e6:,.1f} MB; the limit is {limit_mb} MB")
    return status


def read_bytes(path: Path, limit_mb: int) -> bytes:
    inspect(path, limit_mb)
    try:
        return path.read_bytes()
    except OSError as error:
        raise _unreadable(path, error) from None


def decode(content: bytes, path: Path, encoding: str | None = None) -> tuple[str, str]:
    """A file's text, with plain line ends, and the name of its encoding."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(content)
    try:
        text, name = content.decode(known or "UTF-8"), known or "UTF-8"
    except LookupError:
        raise InputError(f"encoding = {known!r} is not known; try a name such as 'cp1250'") from None
    except ValueError:
        if known not in (None, "UTF-8"):
            raise InputError(f"{path} is not valid {known} text; save it as UTF-8") from None
        # Only the bytes that are not UTF-8 fall back, which also serves a file that was edited in both.
        text, name = content.decode(errors="surrogateescape").translate(_WINDOWS_BYTES), "Windows-1252"
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), name


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero half of each Latin letter."""
    head = content[:2000]
    for name, halves in (("UTF-16-LE", head[1::2]), ("UTF-16-BE", head[::2])):
        if halves.count(0) > len(halves) / 2:
            return name
    return None


def _neighbours(path: Path) -> list[str]:
    try:
        return [other.name for other in path.parent.iterdir() if other.suffix.lower() == path.suffix.lower()]
    except OSError:
        return []


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}")
