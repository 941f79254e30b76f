"""The settings `pretrained` and `freeze_encoder` of `geolearn train`."""

import logging
from pathlib import Path

from geolearn.data.module import DataModule
from geolearn.engine.build import Config
from geolearn.engine.checkpoint import Checkpoint
from geolearn.engine.layout import layout_of
from geolearn.errors import UserError, listed
from geolearn.nn.transfer import encoder_parameters, members, transfer
from geolearn.tasks.task import Task

log = logging.getLogger(__name__)

# Where the config keeps what `start_from` found, for the report and for a resumed run.
RECORD = "fine_tuning"


def start_from(source: Checkpoint, config: Config, data: DataModule, task: Task) -> Config:
    """Give `task` the weights of `source` that fit. Says and returns what was left out."""
    old_data, old_task = source.restore(dict.fromkeys(source.data_kind.input_keys))
    if not any(True for _ in task.model.parameters()):
        raise UserError(
            "This model is no network, so it cannot be fine-tuned. Leave pretrained out."
        )
    old, layout = members(old_task.model), layout_of(config, data)
    old_layout = layout_of(source.config, old_data)
    for number, network in enumerate(members(task.model)):
        done = transfer(old[number % len(old)], old_layout, network, layout)
    if not old_data.reads_labels:
        data.adopt_normalisation(old_data)
    sizes = {name: own.numel() for name, own in network.named_parameters()}
    kept = sum(sizes.get(name, 0) for name in done.whole) / sum(sizes.values())
    if not kept:
        raise UserError(
            f"No layer of {source.path} fits this model. "
            f"It was trained as experiment={source.config['experiment']}: choose that."
        )
    record = {
        "new_classes": _added(_classes(old_data), _classes(data)),
        "dropped_classes": _added(_classes(data), _classes(old_data)),
        "new_features": _added(_features(old_data), _features(data)),
        "dropped_features": _added(_features(data), _features(old_data)),
        "layers_kept_in_part": _layers(done.in_part),
        "layers_reset": _layers(done.reset),
    }
    log.info("Starting from %s: %.1f%% of the weights are kept whole.", source.path, 100 * kept)
    for key, names in record.items():
        if names:
            log.info("%s: %s.", key.replace("_", " ").capitalize(), listed(names))
    trained = source.config["model"]
    if trained["_target_"] == config["model"]["_target_"]:
        other = [f"model.{k}={v}" for k, v in trained.items() if config["model"].get(k, v) != v]
        if other:
            log.warning("Its weights suit its own settings best: %s.", listed(other))
    return record


def freeze_encoder(task: Task, record: Config) -> None:
    """Layers that did not come whole from the checkpoint must still learn."""
    learning = {*record["layers_kept_in_part"], *record["layers_reset"]}
    frozen = [
        own.requires_grad_(False).numel()
        for network in members(task.model)
        for name, own in encoder_parameters(network)
        if name.rpartition(".")[0] not in learning
    ]
    if not frozen:
        raise UserError(
            "No part of the encoder came from the checkpoint. Set freeze_encoder=false."
        )
    total = sum(own.numel() for own in task.model.parameters())
    log.info("The encoder is frozen: %.0f%% of the weights.", 100 * sum(frozen) / total)


def read_pretrained(setting: str | None, frozen: bool) -> Checkpoint | None:
    if frozen and not setting:
        raise UserError("freeze_encoder needs weights to keep. Add pretrained=CHECKPOINT.")
    return Checkpoint.read(Path(setting)) if setting else None


def _classes(data: DataModule) -> list[str]:
    return list(data.classes.names) if hasattr(data, "classes") else []


def _features(data: DataModule) -> list[str]:
    return [name for own in data.feature_names().values() for name in own]


def _added(before: list[str], after: list[str]) -> list[str]:
    return [name for name in after if name not in before]


def _layers(tensors: list[str]) -> list[str]:
    return list(dict.fromkeys(name.rpartition(".")[0] for name in tensors))
