"""Help texts. They need neither Hydra nor torch, so they come at once."""

from geolearn.engine import registry

# The arguments that each command needs, and what it does.
COMMANDS = {
    "train": ("experiment=NAME output_dir=DIR", "Fit a model, then test its best checkpoint."),
    "evaluate": ("checkpoint=FILE output_dir=DIR", "Test a checkpoint on its own or other data."),
    "predict": ("checkpoint=FILE input=PATH output=PATH", "Label a file, or a folder of them."),
    "solve": ("solver=NAME input=PATH output=PATH", "Run a classical method, with no training."),
    "list": ("", "Show the experiments, data sets and solvers."),
}
_GROUPS = {"experiment": "Experiments", "data": "Data sets", "solver": "Solvers"}
_FLAGS = """\
Any setting is changed by KEY=VALUE, with dots between levels.
  --cfg job     print all the settings and stop
  --multirun    run once for each combination of KEY=A,B,C"""


def overview() -> str:
    lines = [f"  {name:<10}{summary}" for name, (_, summary) in COMMANDS.items()]
    return "\n".join(
        [
            "usage: geolearn COMMAND [KEY=VALUE ...]",
            "",
            "Learn from geospatial sensors: from a survey's files to a model and back.",
            "",
            *lines,
            "",
            "geolearn COMMAND --help tells more.",
        ]
    )


def command_help(command: str) -> str:
    arguments, summary = COMMANDS[command]
    if not arguments:
        return f"usage: geolearn {command}\n\n{summary}"
    text = (registry.config_dirs()[0] / f"{command}.yaml").read_text(encoding="utf-8")
    documented = [line.partition("  # ") for line in text.splitlines() if "  # " in line]
    settings = [f"  {line.split(':')[0].strip('- '):<16}{note}" for line, _, note in documented]
    usage = f"usage: geolearn {command} {arguments} [KEY=VALUE ...]"
    return "\n".join([usage, "", summary, "", *settings, "", _FLAGS])


def listing() -> str:
    blocks = []
    for group, title in _GROUPS.items():
        lines = [f"  {name:<23} {text}" for name, text in registry.options(group).items()]
        blocks.append("\n".join([f"{title} ({group}=NAME)", *lines]))
    return "\n\n".join(blocks)
