"""Sphinx's settings. The pages are plain Markdown, and index.md's links give the site's menu."""

import re
from typing import Any

import fmo_bench

project, version = "fmo-bench", fmo_bench.__version__
extensions = ["myst_parser"]
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 3
highlight_language = "none"
smartquotes = False
html_theme = "furo"
html_title = f"{project} {version}"
html_show_copyright = html_show_sphinx = False


def _add_menu(app: Any, page: str, source: list[str]) -> None:
    for section in source[0].split("\n## ")[1:] if page == "index" else ():
        pages = "\n".join(re.findall(r"\]\((\S+)\.md\)", section))
        caption = section.partition("\n")[0]
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def setup(app: Any) -> None:
    app.connect("source-read", _add_menu)
