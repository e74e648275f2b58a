"""MkDocs hooks for the pages that have their source elsewhere: in the code, or at the top level."""

import html
import re
from pathlib import Path
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

from twin.cli.app import app

ROOT = Path(__file__).parents[2]
TOP_LEVEL_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for name, page in TOP_LEVEL_PAGES.items():
        text = (ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](")
        for other, its_page in TOP_LEVEL_PAGES.items():
            text = text.replace(f"]({other}", f"]({its_page}")
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub("<!-- commands -->", lambda _: command_reference(), markdown)


def command_reference() -> str:
    """A section for each command, from the definitions that `--help` prints."""
    group: Any = typer.main.get_command(app)
    top = typer.Context(group, info_name="stormtwin")
    return "\n\n".join(
        _section(typer.Context(command, info_name=name, parent=top))
        for name, command in group.commands.items()
        if not command.hidden
    )


def _section(context: typer.Context) -> str:
    command = context.command
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    records = filter(None, (param.get_help_record(context) for param in command.params))
    rows = [f"| `{spelling}` | {_cell(meaning)} |" for spelling, meaning in records]
    table = "\n".join(["| Argument or option | Meaning |", "|---|---|", *rows])
    about = html.escape(command.help or "", quote=False)
    return f"## {context.info_name}\n\n{about}\n\n```text\n{usage}\n```\n\n{table}"


def _cell(text: str) -> str:
    return html.escape(" ".join(text.split()), quote=False).replace("|", "\\|")
