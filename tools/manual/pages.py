"""The site's pages that are not under `docs/`: the README and its neighbours, and the reference made from the code.

Every page is written to be read in the repository too, so its links are rewritten here for the site.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import thermofleet
from thermofleet.cli import app

ROOT = Path(__file__).resolve().parents[2]
AT_THE_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "CHANGELOG.md": "changelog.md"}
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
"""The path of a link to a file."""
LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml", ".yaml": "yaml", ".yml": "yaml", ".json": "json"}


def commands() -> str:
    """Each command's `--help`."""

    def sections(command: Any, name: str, parent: Any) -> list[str]:
        context = command.context_class(command, info_name=name, parent=parent, terminal_width=92)
        own = f"## {context.command_path}\n\n```text\n{command.get_help(context)}\n```"
        children = getattr(command, "commands", {}).items()
        return [own, *(text for word, child in children for text in sections(child, word, context))]

    return "\n\n".join(["# Commands", *sections(typer.main.get_command(app), "thermofleet", None)])


def api() -> str:
    names = sorted(thermofleet.__all__, key=lambda name: (name.endswith("Error"), name[0].isupper()))
    return "\n\n".join(
        [
            "# Python API",
            "These names are public. Every other module is internal and may change. "
            "[Python and mosaik](mosaik.md) shows them in use.",
            "## thermofleet",
            *(f"::: thermofleet.{name}" for name in names),
            "::: thermofleet.prices\n    options:\n      heading_level: 2",
        ]
    )


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the pages. A link to a file outside `docs/` leads to a page that lists the file."""
    texts = {page: (ROOT / name).read_text("utf-8") for name, page in AT_THE_ROOT.items() if (ROOT / name).exists()}
    folders = dict.fromkeys(texts, "")
    for file in files.documentation_pages():
        texts[file.src_uri], folders[file.src_uri] = file.content_string, posixpath.dirname(f"docs/{file.src_uri}")
    listings: dict[str, str] = {}

    def relink(page: str) -> str:
        def target(link: re.Match[str]) -> str:
            path = posixpath.normpath(posixpath.join(folders[page], link[0]))
            if path.startswith("docs/") or path in AT_THE_ROOT:
                found = AT_THE_ROOT.get(path, path.removeprefix("docs/"))
            elif (ROOT / path).is_file():
                found, language = f"files/{path.lstrip('.')}.md", LANGUAGES.get(Path(path).suffix, "text")
                listings[found] = f"# `{path}`\n\n````{language}\n{(ROOT / path).read_text('utf-8')}\n````"
            else:
                return link[0]  # for MkDocs to report
            return posixpath.relpath(found, posixpath.dirname(page) or ".")

        return LINK.sub(target, texts[page])

    pages = {page: relink(page) for page in texts} | {"commands.md": commands(), "api.md": api()}
    for page, text in (pages | listings).items():
        if existing := files.get_file_from_path(page):
            existing.content_string = text
        else:
            files.append(File.generated(config, page, content=text))
    listed = re.findall(r"[\w./-]+\.md", str(config.nav))
    if config.nav and (others := sorted(set(pages) - set(listed))):
        config.nav.append({"More": others})
    return files
