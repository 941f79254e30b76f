"""Fixed costs that a thousand commands in one process would each pay. Subprocesses still do."""

import pickle
from dataclasses import replace

from hydra._internal import config_loader_impl as loading


def compose_once(patch):
    """Commands that choose the same configs share their merging. Values are then set as usual."""
    list_defaults, lists = loading.create_defaults_list, {}
    merge, merged = loading.ConfigLoaderImpl._compose_config_from_defaults_list, {}

    def places(repo):
        return tuple(source.path for source in repo.get_sources())

    def listed(repo, config_name, overrides_list, **options):
        choices, values = [], []
        for own in (own for own in overrides_list if not own.is_sweep_override()):
            is_choice = repo.group_exists(own.key_or_group) and not isinstance(own.value(), dict)
            (choices if is_choice else values).append(own)
        key = places(repo), config_name, *options.items(), *(own.input_line for own in choices)
        if key not in lists:
            lists[key] = list_defaults(repo, config_name, choices, **options)
        return replace(lists[key], config_overrides=values)

    def composed(loader, defaults, repo):
        key = places(repo), *((own.config_path, own.package) for own in defaults)
        if key not in merged:
            merged[key] = pickle.dumps(merge(loader, defaults, repo))
        return pickle.loads(merged[key])

    patch.setattr(loading, "create_defaults_list", listed)
    patch.setattr(loading.ConfigLoaderImpl, "_compose_config_from_defaults_list", composed)


def draw_roughly(patch):
    """Every chart is drawn with all its text, but coarsely and without fitting its margins."""
    from matplotlib.figure import Figure

    save = Figure.savefig

    def rough(figure, file, **options):
        figure.set_layout_engine("none")
        save(figure, file, **options | {"dpi": 40})

    patch.setattr(Figure, "savefig", rough)


def draw_curves_once(patch):
    """Runs that log the same figures share their curves."""
    from geolearn.callbacks.report import model_report

    draw, drawn = model_report.curve_pictures, {}

    def pictures(history, best):
        names = frozenset().union(*history)
        if names not in drawn:
            drawn[names] = draw(history, best)
        return drawn[names]

    patch.setattr(model_report, "curve_pictures", pictures)
