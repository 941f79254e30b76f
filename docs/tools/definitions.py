"""Classes and functions as their source gives them. Importing them would take ten seconds."""

import ast
import re
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]


@cache
def source(module: str) -> ast.Module | None:
    """None for a module of another package."""
    stem = ROOT.joinpath(*module.split("."))
    for path in (stem / "__init__.py", stem.with_suffix(".py")):
        if path.is_file():
            return ast.parse(path.read_bytes())
    return None


def assigned(module: str, name: str) -> ast.expr | None:
    return next((node.value for node in source(module).body if _name_of(node) == name), None)


def exports(module: str) -> list[str]:
    """Its `__all__`, or else the public functions and classes that it defines."""
    listed = assigned(module, "__all__")
    if listed is None:
        own = [n for n in source(module).body if isinstance(n, ast.FunctionDef | ast.ClassDef)]
        return [node.name for node in own if not node.name.startswith("_")]
    return ast.literal_eval(listed) if isinstance(listed, ast.List) else list(_homes(module))


@cache
def find(module: str, name: str) -> tuple[str, ast.AST] | None:
    """The module that defines what `module` calls `name`, and the definition."""
    if not (tree := source(module)):
        return None
    for node in reversed(tree.body):
        if _name_of(node) == name:
            return module, node
        if isinstance(node, ast.ImportFrom) and node.module != module:
            for alias in node.names:
                if (alias.asname or alias.name) == name:
                    return find(node.module, alias.name)
    if home := _homes(module).get(name):
        return find(f"{module}.{home}", name)
    return (f"{module}.{name}", own) if (own := source(f"{module}.{name}")) else None


def lineage(module: str, node: ast.ClassDef) -> list[tuple[str, ast.ClassDef]]:
    """A class, then those of geolearn that it derives from."""
    bases = [find(module, base.id) for base in node.bases if isinstance(base, ast.Name)]
    found = [base for base in bases if base and isinstance(base[1], ast.ClassDef)]
    return [(module, node), *(each for base in found for each in lineage(*base))]


@cache
def argument_notes(target: str) -> dict[str, str]:
    """What the docstrings of a config's `_target_` say of each of its arguments."""
    found = find(*target.rsplit(".", 1))
    if not found or not isinstance(found[1], ast.ClassDef):
        return {}
    classes = lineage(*found)
    for module, node in list(classes):
        for line in node.body:
            if _name_of(line) == "forwards_to" and isinstance(line.value, ast.Name):
                classes += lineage(*find(module, line.value.id))
    notes = {}
    for _, node in reversed(classes):
        for title, entries in sections(ast.get_docstring(node) or ""):
            for names, text in entries if title in ("Args", "Attributes") else ():
                shared = f"({names}) " if "," in names else ""
                notes |= dict.fromkeys(names.split(", "), shared + text.removesuffix("."))
    return notes


def sections(docstring: str) -> list[tuple[str | None, str | list[tuple[str, str]]]]:
    """Paragraphs as (None, text), and blocks such as `Args:` as (title, [(names, text)])."""
    found = []
    for block in filter(None, re.split(r"\n\n+", docstring)):
        if not (titled := re.match(r"([A-Z][a-z]+):\n", block)):
            found.append((None, block))
            continue
        entries = []
        for entry in re.split(r"\n(?=    \S)", block[titled.end() :]):
            named = re.fullmatch(r"(?:([\w*]+(?:, [\w*]+)*): )?(.*)", " ".join(entry.split()))
            entries.append((named[1] or "", named[2]))
        found.append((titled[1], entries))
    return found


def _homes(module: str) -> dict[str, str]:
    """The table that a package gives to `lazy_exports`."""
    table = assigned(module, "_HOMES") or assigned(module, "__getattr__")
    literals = [node for node in ast.walk(table) if isinstance(node, ast.Dict)] if table else []
    return ast.literal_eval(literals[0]) if literals else {}


def _name_of(node: ast.AST) -> str | None:
    if isinstance(node, ast.Assign | ast.AnnAssign):
        node = node.targets[0] if isinstance(node, ast.Assign) else node.target
        return getattr(node, "id", None)
    return getattr(node, "name", None)
