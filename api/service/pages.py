"""Jinja templates, always escaped: names from election files stay text."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined


def templates(folder: Path) -> Environment:
    """The folder's templates, which may extend the shared `base.html`."""
    loader = FileSystemLoader([folder, Path(__file__).parent / "templates"])
    return Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
