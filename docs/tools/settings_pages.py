"""Tables of the settings of each command, experiment, data set and solver."""

import html
import re
from collections.abc import Iterator

from compositions import CONFIGS, Composition, Setting, composed, file_settings, options, summary

from geolearn.cli.help import COMMANDS


def pages() -> dict[str, str]:
    parts = {"commands": _commands, "experiments": _experiments, "data": _data, "solvers": _solvers}
    return {f"settings/{name}.md": "\n\n".join(part()) for name, part in parts.items()}


def experiment(name: str, *choices: str) -> Composition:
    return composed("train", f"experiment={name}", *choices)


def _commands() -> Iterator[str]:
    yield "# Settings of the commands"
    for command, (arguments, text) in COMMANDS.items():
        if arguments:
            yield f"## {command}\n\n{text}\n\n```sh\ngeolearn {command} {arguments}\n```"
            yield _table(composed(command).settings)
    yield "## Other choices\n\nThese replace a part that a command or an experiment chooses."
    used = {file for name in options("experiment") for file in experiment(name).files}
    for group in ("logger", "model", "preprocess"):
        for name in options(group):
            if f"{group}/{name}" not in used:
                yield f"### {group}={name}\n\n{summary(f'{group}/{name}')}"
                yield _table(file_settings(f"{group}/{name}", group))


def _experiments() -> Iterator[str]:
    yield "# Settings of the experiments"
    yield "An experiment has those of [`train`](commands.md#train) and of its data set, with these."
    for name in options("experiment"):
        own = experiment(name)
        data, model = own.choices["data"], own.choices["model"]
        yield f"## {name}\n\n{summary(f'experiment/{name}')} It reads {_link(data)}."
        yield _table(own.settings, composed("train"), _data_set(data))
        for other in options("data") if name == model else ():
            if other != data and (CONFIGS / f"pairing/{model}_{other}.yaml").is_file():
                paired = experiment(name, f"data={other}").settings
                changes = _table(paired, own, _data_set(other))
                yield f"With {_link(other)}, these are added or changed:\n\n{changes}" * bool(
                    changes
                )


def _data() -> Iterator[str]:
    yield "# Settings of the data sets"
    yield "[Experiments](experiments.md) add to these, and change some."
    for name in options("data"):
        yield f"## {name}\n\n{summary(f'data/{name}')}"
        if tasks := options(f"data/{name}"):
            yield f"Its settings follow the task, which is one of: {', '.join(tasks)}."
        own = _data_set(name)
        yield _table(own.settings)
        for task in tasks:
            if changes := _table(_data_set(name, task).settings, own):
                yield f"For `task={task}`, these are added or changed:\n\n{changes}"


def _data_set(name: str, task: str = "map") -> Composition:
    """Its own settings, without those of the command."""
    own = composed("train", f"data={name}", *[f"task={task}"] * bool(options(f"data/{name}")))
    return own._replace(settings={k: v for k, v in own.settings.items() if k.startswith("data.")})


def _solvers() -> Iterator[str]:
    yield "# Settings of the solvers"
    yield "A solver has those of [`solve`](commands.md#solve), with these."
    for name in options("solver"):
        yield f"## {name}\n\n{summary(f'solver/{name}')}"
        yield _table(composed("solve", f"solver={name}").settings, composed("solve"))


def _link(data: str) -> str:
    return f"[`data={data}`](data.md#{data})"


def _table(settings: dict[str, Setting], *elsewhere: Composition) -> str:
    """Without what is `elsewhere` with the same value. In HTML, which spares seconds of parsing."""
    known = {(key, own.value) for other in elsewhere for key, own in other.settings.items()}
    groups = list(dict.fromkeys(key.rpartition(".")[0] for key in settings))
    tops = list(dict.fromkeys(group.partition(".")[0] for group in groups))

    def place(key: str) -> tuple[int, int]:
        group = key.rpartition(".")[0]
        return tops.index(group.partition(".")[0]), groups.index(group)

    rows = []
    for key in sorted(settings, key=place):
        value, note = settings[key]
        if (key, value) in known or key.startswith("hydra.") or key.endswith("._target_"):
            continue
        default = "required" if value == "???" else f"<code>{html.escape(value)}</code>"
        note = re.sub(r"`([^`]+)`", r"<code>\1</code>", html.escape(note))
        rows.append(f"<tr><td><code>{key}</code></td><td>{default}</td><td>{note}</td></tr>")
    head = "<thead><tr><th>setting</th><th>default</th><th>meaning</th></tr></thead>"
    return f"<table>{head}<tbody>{''.join(rows)}</tbody></table>" if rows else ""
