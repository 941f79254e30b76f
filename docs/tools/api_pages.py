"""A page for each package, with the signature and the docstring of each name in its `__all__`."""

import ast
import re
from collections.abc import Iterator

from definitions import assigned, exports, find, lineage, sections, source

PACKAGES = ("models", "nn", "solvers", "ops", "structures", "data", "tasks", "callbacks")
_WIDTH = 84


def pages() -> dict[str, str]:
    modules = ["geolearn", *(f"geolearn.{name}" for name in PACKAGES)]
    return {f"api/{m.rpartition('.')[2]}.md": "\n\n".join(_module(m, "#")) for m in modules}


def _module(module: str, level: str) -> Iterator[str]:
    yield f"{level} {module}"
    yield from _docstring(source(module))
    for name in exports(module):
        if module == "geolearn" and name in PACKAGES:
            continue
        home, node = find(module, name)
        if isinstance(node, ast.Module):
            yield from _module(home, f"{level}#")
            continue
        yield from _definition(name, home, node, f"{level}#")
        # `geolearn.load` gives an object whose class nobody needs to import.
        if module == "geolearn" and isinstance(getattr(node, "returns", None), ast.Name):
            yield from _definition(node.returns.id, *find(home, node.returns.id), f"{level}##")


def _definition(name: str, module: str, node: ast.AST, level: str) -> Iterator[str]:
    yield f"{level} {name}"
    if isinstance(node, ast.FunctionDef):
        yield _code(_signature(name, node))
        yield from _docstring(node)
    elif isinstance(node, ast.ClassDef):
        yield _code(_call(name, _class_arguments(module, node), ""))
        if node.bases:
            yield f"Derives from {', '.join(f'`{ast.unparse(base)}`' for base in node.bases)}."
        yield from _docstring(node)
        for method in node.body:
            if isinstance(method, ast.FunctionDef) and _is_shown(method):
                yield _code(_signature(f"{name}.{method.name}", method))
                yield from _docstring(method)
    else:
        yield _code(f"{name} = {ast.unparse(node.value)}")


def _is_shown(method: ast.FunctionDef) -> bool:
    is_public = not method.name.startswith("_") and ast.get_docstring(method)
    return bool(is_public) or method.name in ("forward", "__call__")


def _class_arguments(module: str, node: ast.ClassDef) -> list[str]:
    """Those of its `__init__`, or else its fields."""
    classes = lineage(module, node)
    for _, own in classes:
        for method in own.body:
            if isinstance(method, ast.FunctionDef) and method.name == "__init__":
                return _arguments(method)
    fields = {}
    for home, own in reversed(classes):
        for line in own.body:
            if isinstance(line, ast.AnnAssign) and "ClassVar" not in ast.unparse(line.annotation):
                default = _default(home, line.value)
                fields[line.target.id] = _argument(line.target.id, line.annotation, default)
    by_name = fields and any("kw_only=True" in ast.unparse(d) for d in node.decorator_list)
    return [*(["*"] if by_name else []), *fields.values()]


def _default(module: str, value: ast.expr | None) -> ast.expr | None:
    """A field's default, without the wrapping that a dataclass needs."""
    if isinstance(value, ast.Call) and ast.unparse(value.func) == "field":
        given = {keyword.arg: keyword.value for keyword in value.keywords}
        if factory := given.get("default_factory"):
            return factory.body if isinstance(factory, ast.Lambda) else ast.Call(factory, [], [])
        return given.get("default")
    return (isinstance(value, ast.Name) and assigned(module, value.id)) or value


def _signature(name: str, function: ast.FunctionDef) -> str:
    returns = ast.unparse(function.returns) if function.returns else "None"
    if any("property" in ast.unparse(decorator) for decorator in function.decorator_list):
        return f"{name}: {returns}"
    return _call(name, _arguments(function), f" -> {returns}")


def _arguments(function: ast.FunctionDef) -> list[str]:
    own = function.args
    plain = [*own.posonlyargs, *own.args]
    defaults = [None] * (len(plain) - len(own.defaults)) + own.defaults
    found = [_argument(a.arg, a.annotation, d) for a, d in zip(plain, defaults, strict=True)]
    if own.vararg or own.kwonlyargs:
        found.append(f"*{own.vararg.arg if own.vararg else ''}")
    for argument, default in zip(own.kwonlyargs, own.kw_defaults, strict=True):
        found.append(_argument(argument.arg, argument.annotation, default))
    found += [f"**{own.kwarg.arg}"] if own.kwarg else []
    return [argument for argument in found if argument not in ("self", "cls")]


def _argument(name: str, annotation: ast.expr | None, default: ast.expr | None) -> str:
    typed = f"{name}: {ast.unparse(annotation)}" if annotation else name
    return f"{typed} = {ast.unparse(default)}" if default else typed


def _call(name: str, arguments: list[str], returns: str) -> str:
    line = f"{name}({', '.join(arguments)}){returns}"
    if len(line) <= _WIDTH:
        return line
    return "\n".join([f"{name}(", *(f"    {argument}," for argument in arguments), f"){returns}"])


def _code(text: str) -> str:
    return f"```python\n{text}\n```"


def _docstring(node: ast.AST) -> Iterator[str]:
    for title, content in sections(ast.get_docstring(node) or ""):
        if title is None:
            yield content if content.startswith("    ") else _escaped(content)
            continue
        yield f"**{title}**"
        yield "\n".join(f"- {f'`{n}`: ' if n else ''}{_escaped(text)}" for n, text in content)


def _escaped(text: str) -> str:
    """Docstrings are plain text but for their backticks."""
    parts = re.split(r"(`[^`]*`)", text)
    parts[::2] = [re.sub(r"([*_[])", r"\\\1", part).replace("<", "&lt;") for part in parts[::2]]
    return "".join(parts)
