"""Sparse convolutions against dense ones, and the back ends against each other."""

import sys
from types import SimpleNamespace

import pytest
import torch
from torch.nn import functional
from torch.testing import assert_close

from geolearn.errors import UserError
from geolearn.models import SparseUNet
from geolearn.nn import (
    InverseConv3d,
    SparseConv3d,
    SparseTensor,
    SubmanifoldConv3d,
    use_sparse_backend,
)
from geolearn.nn.sparse import backends, sites

# The dense grid has an empty rim, as the sparse one has no border. Strides divide it.
RIM, SHAPE = 12, (7, 6, 5)
KINDS = pytest.mark.parametrize(
    ("dtype", "device"),
    [
        (torch.float32, "cpu"),
        (torch.float64, "cpu"),  # Takes the path of CUDA tensors.
        pytest.param(torch.float64, "cuda", marks=pytest.mark.gpu),
    ],
)


def cloud(channels, dtype=torch.float32, device="cpu", shape=SHAPE):
    """Two samples, in no order, around zero."""
    coordinates = (torch.rand(2, *shape) < 0.3).nonzero() - torch.tensor([0, 3, 3, 3])
    coordinates = coordinates[torch.randperm(len(coordinates))].to(device)
    features = torch.randn(len(coordinates), channels, dtype=dtype, device=device)
    return SparseTensor(features.requires_grad_(), coordinates)


def cells(x, stride=(1, 1, 1)):
    return tuple((x.coordinates.cpu() + torch.tensor([0, *(RIM // s for s in stride)])).T)


def dense(x, stride=(1, 1, 1)):
    grid = torch.zeros(2, *(2 * RIM // s for s in stride), x.features.shape[1], dtype=torch.float64)
    return grid.index_put(cells(x, stride), x.features.double().cpu()).movedim(-1, 1)


def filters(layer):
    return layer.weight.double().cpu().permute(2, 1, 0).unflatten(2, layer.kernel.size)


def assert_same(found, grid, stride, *leaves):
    expected = grid.movedim(1, -1)[cells(found, stride)]
    pull = torch.randn_like(expected)
    tolerance = 1e-4 if found.features.dtype == torch.float32 else 1e-10
    values = found.features.double().cpu(), expected
    assert_close(*values, atol=tolerance, rtol=0)
    assert_close(*(torch.autograd.grad(v, leaves, pull) for v in values), atol=tolerance, rtol=0)


def drawn(*highs):
    return [tuple(torch.randint(1, high + 1, (3,)).tolist()) for high in highs]


def made(layer, dtype, device):
    torch.nn.init.normal_(layer.bias)
    return layer.to(device, dtype)


@KINDS
@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize("seed", range(6))
def test_submanifold_equals_dense(seed, dtype, device):
    torch.manual_seed(seed)
    (size, dilation), (before, after) = drawn(4, 2), [(1, 1), (7, 17), (18, 3)][seed % 3]
    x = cloud(before, dtype, device)
    layer = made(SubmanifoldConv3d(before, after, size, dilation=dilation), dtype, device)
    y, bias = layer(x), layer.bias.double().cpu()
    assert y.coordinates is x.coordinates
    grid = functional.conv3d(dense(x), filters(layer), bias, padding="same", dilation=dilation)
    assert_same(y, grid, (1, 1, 1), x.features, layer.weight, layer.bias)


@KINDS
@pytest.mark.parametrize("seed", range(8))
def test_strided_and_inverse_equal_dense(seed, dtype, device):
    torch.manual_seed(seed)
    size, stride, padding, dilation = drawn(3, 3, 2, 2)
    settings = {"padding": tuple(p - 1 for p in padding), "dilation": dilation}
    if seed < 2:
        size, settings = stride, {"padding": 0, "dilation": 1}
    x = cloud(3, dtype, device)
    down = made(SparseConv3d(3, 5, size, stride, **settings), dtype, device)
    y = down(x)
    grid = functional.conv3d(dense(x), filters(down), down.bias.double().cpu(), stride, **settings)
    assert_same(y, grid, stride, x.features, down.weight, down.bias)
    occupied, window = (dense(x)[:, :1] != 0).double(), torch.ones(1, 1, *size).double()
    reached = functional.conv3d(occupied, window, None, stride, **settings)[:, 0].nonzero()
    assert torch.equal(torch.stack(cells(y, stride), dim=1), reached)

    y = y.with_features(y.features.detach().requires_grad_())
    up = made(InverseConv3d(5, 2, size, stride, **settings), dtype, device)
    weight, bias = filters(up).transpose(0, 1), up.bias.double().cpu()
    grid = functional.conv_transpose3d(dense(y, stride), weight, bias, stride, **settings)
    assert_same(up(y, x), grid, (1, 1, 1), y.features, up.weight, up.bias)


def test_both_paths_agree_over_many_chunks():
    torch.manual_seed(0)
    x, layer = cloud(20, shape=(30, 20, 10)), SubmanifoldConv3d(20, 33)
    found = []
    for dtype in (torch.float32, torch.float64):
        features = x.features.to(dtype)
        y = layer.to(dtype)(x.with_features(features)).features
        found.append([y, *torch.autograd.grad(y.square().sum(), (features, layer.weight))])
    assert_close(*found, atol=1e-2, rtol=1e-4, check_dtype=False)


def test_layers_share_their_kernel_maps(monkeypatch):
    built, build = [], sites.kernel_map
    monkeypatch.setattr(sites, "kernel_map", lambda *a: built.append(a[2]) or build(*a))
    x = cloud(4)
    model = SparseUNet(4, 2, widths=[8, 8], depths=[2, 2], last_blocks=1)
    model(x.features, x.coordinates).sum().backward()
    assert sorted(built) == [(2, 2, 2)] * 2 + [(3, 3, 3)] * 3


def test_far_sites_and_samples_never_meet():
    far = 10**12
    coordinates = torch.tensor([[0, far, 0, 4], [0, far, 1, 0], [1, far, 0, 4], [0, far, 1, 1]])
    layer = SubmanifoldConv3d(1, 1, bias=False)
    torch.nn.init.ones_(layer.weight)
    assert layer(SparseTensor(torch.ones(4, 1), coordinates)).features[:, 0].tolist() == [
        1,
        2,
        1,
        2,
    ]


def test_no_sites_give_no_rows_and_zero_gradients():
    model = SparseUNet(3, 2)
    logits = model(torch.empty(0, 3), torch.empty(0, 4, dtype=torch.int32))
    logits.sum().backward()
    assert logits.shape == (0, 2) and not any(p.grad.any() for p in model.parameters())


@pytest.mark.parametrize(
    ("features", "coordinates", "words"),
    [
        (torch.ones(2, 1), torch.zeros(2, 4).int(), "each site once"),
        (torch.ones(2, 1), torch.zeros(2, 3).int(), r"\[N, 4\]"),
        (torch.ones(2, 1), torch.eye(2, 4), "integers"),
        (torch.ones(3, 1), torch.eye(2, 4).int(), r"\[2, C\]"),
        (torch.ones(2, 5), torch.eye(2, 4).int(), "5 channels"),
        (torch.ones(2, 1), torch.eye(2, 4).long() * 2**40, "2\\^62"),
    ],
)
def test_bad_tensors_are_named(features, coordinates, words):
    with pytest.raises(ValueError, match=words):
        SubmanifoldConv3d(1, 1)(SparseTensor(features, coordinates))


def test_spconv_gives_the_same_with_the_same_weights(monkeypatch):
    peer = pytest.importorskip("spconv.pytorch.functional")
    calls, product = [], peer.indice_conv
    monkeypatch.setattr(peer, "indice_conv", lambda *a: calls.append(1) or product(*a))
    torch.manual_seed(0)
    x, model = cloud(4, shape=(30, 20, 10)), SparseUNet(4, 3, widths=[8, 12])
    uneven = SubmanifoldConv3d(4, 2, (1, 3, 2))
    threads = torch.get_num_threads()
    with torch.no_grad():
        expected = model(x.features, x.coordinates), uneven(x).features
        use_sparse_backend(torch.nn.ModuleList([model, uneven]), "spconv")
        torch.set_num_threads(2)
        found = model(x.features, x.coordinates), uneven(x).features
        assert torch.get_num_threads() == 2
        torch.set_num_threads(threads)
    assert_close(found, expected, atol=1e-4, rtol=1e-4)
    assert len(calls) == 14
    with pytest.raises(UserError, match="no backward pass on the CPU"):
        uneven(x)


def test_torchsparse_is_handed_the_map_that_it_expects(monkeypatch):
    """Against a stand-in for what its source does: tables of [rows, taps], in tiles of 128."""

    def transpose_kernel_map(kmap, ifsort, training):
        table, (inputs, outputs) = kmap["out_in_map"], kmap["sizes"]
        assert table.dtype == torch.int32 and table.is_contiguous() and training and not ifsort
        assert len(table) % 128 == 0 and (table[outputs:] == -1).all()
        kmap["out_in_map_t"] = torch.full((inputs, table.shape[1]), -1)
        rows, taps = (table >= 0).nonzero(as_tuple=True)
        kmap["out_in_map_t"][table[rows, taps], taps] = rows
        return kmap

    def apply(features, weight, kmap, config, transposed):
        assert transposed and not config["ifsort"]
        gathered = functional.pad(features, (0, 0, 0, 1))[kmap["out_in_map_t"]]
        return torch.einsum("nki,kio->no", gathered, weight)

    stand_in = SimpleNamespace(
        transpose_kernel_map=transpose_kernel_map,
        ImplicitGEMMConvolutionFuntion=SimpleNamespace(apply=apply),
    )
    for name in ("", ".nn", ".nn.functional", ".nn.functional.conv", ".nn.functional.conv.func"):
        monkeypatch.setitem(sys.modules, f"torchsparse{name}", stand_in)
    torch.manual_seed(0)
    x, layer = cloud(3), SparseConv3d(3, 2, (3, 2, 1), 2)
    expected = layer(x).features
    use_sparse_backend(layer, "torchsparse")
    with pytest.raises(UserError, match="needs a GPU"):
        layer(x)
    layer.backend = backends.torchsparse_product
    assert_close(layer(x).features, expected)


@pytest.mark.parametrize("name", ["spconv", "torchsparse"])
def test_a_missing_back_end_says_what_to_install(monkeypatch, name):
    for module in (name, f"{name}.pytorch"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(UserError, match=f"^The back end {name}.*pip install.*{name}.*$"):
        use_sparse_backend(torch.nn.Identity(), name)


@pytest.mark.gpu
@pytest.mark.parametrize("name", ["native", "spconv", "torchsparse"])
def test_back_ends_on_a_gpu_give_the_cpus_results(name):
    if name != "native":
        pytest.importorskip(name)
    if name == "spconv" and pytest.importorskip("spconv.cppconstants").CPU_ONLY_BUILD:
        pytest.skip("needs a CUDA build of spconv")
    torch.manual_seed(0)
    x, model, found = cloud(16, shape=(30, 20, 10)), SparseUNet(16, 3).eval(), []
    for device in ("cpu", "cuda"):
        use_sparse_backend(model.to(device), name if device == "cuda" else "native")
        logits = model(x.features.to(device), x.coordinates.to(device))
        found.append([logits, *torch.autograd.grad(logits.square().mean(), model.parameters())])
    assert_close(*found, atol=1e-2, rtol=1e-2, check_device=False)


def test_the_backbone_of_deepviewagg_has_its_published_size():
    stages = {"widths": [32, 64, 128, 256], "depths": [2, 3, 4, 6]}
    model = SparseUNet(
        513, 1, stem_width=128, **stages, decoder_widths=[128, 128, 96, 96], last_blocks=1
    )
    assert sum(p.numel() for p in model.parameters()) - 97 == 32_692_864
