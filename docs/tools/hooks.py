"""What MkDocs adds at each build: the README as the home page, and the reference."""

import re
from pathlib import Path

import api_pages
import settings_pages
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    # Links to files outside docs/ have no page here.
    home = re.sub(r"\[([^]]+)\]\((?!docs/|#|https:)[^)]+\)", r"\1", readme).replace("](docs/", "](")
    for name, text in ({"index.md": home} | settings_pages.pages() | api_pages.pages()).items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown, files, **_):
    """`<!-- FOLDER -->` becomes a list of the pages made there, to which no source could link."""

    def listed(mark: re.Match) -> str:
        pages = [file for file in files if file.src_uri.startswith(f"{mark[1]}/")]
        titles = [page.content_string.partition("\n")[0].removeprefix("# ") for page in pages]
        return "\n".join(f"- [{t}]({p.src_uri})" for t, p in zip(titles, pages, strict=True))

    return re.sub(r"<!-- (settings|api) -->", listed, markdown)
