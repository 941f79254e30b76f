import numpy as np
import pytest
import torch
from scipy.sparse.csgraph import shortest_path

from geolearn import UserError
from geolearn.data.classes import parse_classes
from geolearn.data.hierarchy import class_distances, tree_setting, with_groups, with_tree
from geolearn.tasks.confusion import confusion_scores


def named(*names):
    return parse_classes({name: name for name in names})


@pytest.mark.parametrize("seed", range(5))
def test_distances_are_shortest_paths_in_a_random_tree(seed):
    rng = np.random.default_rng(seed)
    nodes, edges = [{}], np.zeros((20, 20))
    for child in range(1, 20):
        parent = rng.integers(child)
        nodes.append(nodes[parent].setdefault(f"n{child}", {}))
        edges[parent, child] = 1
    chosen = rng.choice(np.arange(1, 20), 8, replace=False)
    classes = with_tree(named(*(f"n{n}" for n in chosen)), nodes[0])
    expected = shortest_path(edges, directed=False)[np.ix_(chosen, chosen)]
    np.testing.assert_array_equal(class_distances(classes), expected)
    assert with_tree(classes, tree_setting(classes)) == classes


def test_a_yaml_file_keeps_odd_names_as_text_and_may_list_codes(tmp_path):
    (tmp_path / "tree.yaml").write_text("a:\n  - no\n  - b: [010, null]\nc: 6\n")
    classes = parse_classes({"no": "no", "010": "010", "null": "null", "building": 6})
    found = with_tree(classes, str(tmp_path / "tree.yaml")).lineages
    assert found == (("a", "no"), ("a", "b", "010"), ("a", "b", "null"), ("c", "6"))


def test_columns_may_be_blank_or_finer_than_the_classes():
    rows = [
        (0, ["crops", "cereals", "wheat"]),
        (0, ["crops", "cereals", "maize"]),
        (1, ["crops", "oilseeds", ""]),
        (2, ["grass", "", ""]),
        (3, ["grass", "meadows", "managed"]),
        (3, ["", "", ""]),
        (4, ["crops", "roots", ""]),
    ]
    classes = with_groups(named("cereals", "oilseeds", "grass", "meadows", "beet"), rows)
    assert class_distances(classes)[0].tolist() == [0, 2, 3, 4, 3]
    assert class_distances(classes)[2, 3] == 1
    assert with_tree(classes, tree_setting(classes)) == classes


@pytest.mark.parametrize(
    ("tree", "message"),
    [({"g": ["a"]}, "lacks the classes b"), ({"g": ["a", "b"], "h": ["a"]}, "'a' in two groups")],
)
def test_a_class_needs_exactly_one_place(tree, message):
    with pytest.raises(UserError, match=message):
        with_tree(named("a", "b"), tree)


def test_under_a_flat_tree_the_cost_is_twice_the_error_rate():
    classes = with_tree(named("a", "b", "c"), {"a": None, "b": None, "c": None})
    matrix = torch.tensor([[5, 1, 0], [2, 7, 3], [0, 1, 9]])
    scores = confusion_scores(matrix, classes.names, class_distances(classes))
    assert scores["ahc"] == pytest.approx(2 * (1 - scores["oa"]))
