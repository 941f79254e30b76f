"""One kernel, several launchers: both CPU builds, CUDA's grid on the host, and a real GPU."""

import ctypes
import re
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from radars import assert_alike, soils
from random_forests import small_forest

from geolearn import ops
from geolearn.errors import UserError
from geolearn.ops import _cuda, _kernels, _transfers, attention, convolution, groups, kernel_maps

FOLDERS = sorted(path.parent.name for path in _cuda.SOURCES.glob("*/kernels.cu"))
SIZES = [1, 15, 17, 255, 257, 4097, 10_007]
IN_DOUBLES = ("forest", "geometric_features")
STREAM = 0xC0FFEE


def every_kernel(count, device="cpu"):
    """The results of each kernel, by its name."""
    points = torch.rand(count, 3, generator=torch.Generator().manual_seed(0))
    given = soils(count), torch.linspace(25, 55, count), points, ops.knn(points, 9)[0]
    t3, angles, points, neighbours = (tensor.to(device) for tensor in given)
    rows = next(n for n in (17, 5, 1) if count % n == 0)
    sites = torch.nn.functional.pad((points * 30).long(), (1, 0)).unique(dim=0)
    window, order = ([3, 2, 3], [1, 1, 1], [1, 0, 1], [1, 1, 2]), torch.arange(count).flip(0)
    starts, heads = torch.arange(0, count + 1, rows), t3.T.repeat(1, 2).view(count, 2, 9)
    pixels, radii = 40 * points[:, :2] - 5, (5 * points[:, 2]).long()
    splats = pixels, t3[0], radii, (23, 31)
    terms = heads.repeat(1, 2, 1)[:, :3]
    graph = terms, terms.flip(0), order, starts, 1, 0
    mixed = attention.edge_attention(*graph)
    return {
        "edge_attention": mixed,
        "edge_attention_gradient": [
            attention.edge_attention_gradient(*graph, *mixed, mixed[0] + 1)
        ],
        "splat": [ops.z_buffer(*splats), ops.z_buffer(*splats, radius_y=radii // 2, wrap=True)],
        "match_sites": [kernel_maps.kernel_map(sites, sites.flip(0), *window)],
        "group_argmax": [groups.group_argmax(t3.T, order, starts)],
        "pair_dots": [groups.pair_dots(heads, heads, order, order.roll(1))],
        "group_sums": [groups.group_sums(points[:, :2], heads, order, order, starts)],
        "sparse_conv": [convolution.sparse_conv(t3.T, heads[:1].mT, order[None])],
        "h_a_alpha": [ops.h_a_alpha(t3)],
        "refined_lee": [ops.refined_lee(t3.view(9, rows, -1), 7, 32)],
        "dubois": ops.dubois(t3, angles, 23.5),
        "oh1992": ops.oh1992(t3, 40),
        "oh2004": ops.oh2004(t3, angles),
        "xbragg": ops.xbragg(t3, 40),
        "forest_probabilities": [ops.forest_probabilities(points, small_forest())],
        "topp": [ops.topp(angles)],
        "geometric_features": [ops.geometric_features(points, neighbours[:, ::2])],
    }


def kernels_in(code):
    return set(re.findall(r" ENTRY\((\w+),", code))


def assert_all_alike(found, expected):
    for name, results in expected.items():
        for own, other in zip(found[name], results, strict=True):
            assert_alike(own.cpu(), other)


@pytest.fixture
def guarded(monkeypatch):
    """Results are put between margins, which no kernel may touch, and start as rubbish."""
    margins = []

    def empty(shape, device, dtype=torch.float32):
        whole = torch.full((torch.Size(shape).numel() + 1024,), 77, dtype=dtype, device=device)
        margins.extend([whole[:512], whole[-512:]])
        return whole[512:-512].view(shape)

    for module in (
        "attention",
        "convolution",
        "forests",
        "groups",
        "kernel_maps",
        "polarimetry",
        "shapes",
        "soil",
        "splats",
    ):
        monkeypatch.setattr(f"geolearn.ops.{module}.empty", empty)
    yield
    assert margins and all((margin == 77).all() for margin in margins)


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    """By its code, each folder's CUDA source compiled for the host."""
    build, found = tmp_path_factory.mktemp("host"), {}
    prelude = Path(__file__).with_name("cuda_on_host.h").read_text()
    for folder in FOLDERS:
        code, library = _cuda.source(folder), build / f"{folder}.so"
        command = [
            "c++",
            "-std=c++17",
            "-O1",
            "-w",
            "-shared",
            "-fPIC",
            "-xc++",
            "-",
            "-o",
            library,
        ]
        subprocess.run(command, input=f"{prelude}{code}KERNELS(HOST_ENTRY)", text=True, check=True)
        found[code] = ctypes.CDLL(library)
    return found


@contextmanager
def cuda_on_host(libraries):
    """Sends CPU tensors through the CUDA launcher, to a stand-in for CuPy. Yields the launches."""
    launches, current = [], {}

    @contextmanager
    def entered(**state):
        current.update(state)
        yield
        current.clear()

    def module(code, options):
        def function(name):
            def run(grid, block, arguments):
                struct, count = arguments
                fields = ctypes.c_void_p(struct.ctypes.data), ctypes.c_longlong(count)
                size = getattr(libraries[code], f"run_{name}")(*grid, *block, *fields)
                assert (struct.size, struct.nbytes, count.nbytes) == (1, size, 8)
                assert current == {"device": 1, "stream": (0, STREAM)}
                launches.append(name)

            return run

        return SimpleNamespace(get_function=function)

    stream = SimpleNamespace(from_external=lambda own: entered(stream=own.__cuda_stream__()))
    cuda = SimpleNamespace(Device=lambda index: entered(device=index), Stream=stream)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "cupy", SimpleNamespace(RawModule=module, cuda=cuda))
        patch.setattr(_cuda, "_module", _cuda._module.__wrapped__)
        patch.setattr(torch.cuda, "current_stream", lambda _: SimpleNamespace(cuda_stream=STREAM))
        patch.setattr(
            _kernels, "_launch_on_cpu", lambda *a: _cuda.launch(*a, torch.device("cuda:1"))
        )
        yield launches


@pytest.mark.parametrize("most_blocks", [3, _cuda.MOST_BLOCKS])
@pytest.mark.parametrize("count", SIZES)
def test_cuda_grids_give_the_cpus_results(libraries, guarded, monkeypatch, count, most_blocks):
    monkeypatch.setattr(_cuda, "MOST_BLOCKS", most_blocks)
    expected = every_kernel(count)
    monkeypatch.setattr(kernel_maps, "_RUN_ON_CPU", 1)
    with cuda_on_host(libraries) as launches:
        assert_all_alike(every_kernel(count), expected)
    assert set(launches) == kernels_in("".join(map(_cuda.source, FOLDERS)))


def test_nothing_is_launched_for_no_pixels(libraries):
    with cuda_on_host(libraries) as launches:
        assert ops.h_a_alpha(torch.empty(9, 0)).shape == (3, 0)
    assert not launches


@pytest.mark.parametrize("count", SIZES)
def test_narrow_vectors_give_the_same(guarded, monkeypatch, count):
    expected = every_kernel(count)
    monkeypatch.setattr(torch.backends.cpu, "get_cpu_capability", lambda: "DEFAULT")
    assert _kernels._module("soil", "DEFAULT").__name__.endswith(".soil")
    assert_all_alike(every_kernel(count), expected)


@pytest.mark.parametrize("folder", FOLDERS)
def test_kernels_compile_for_every_gpu(folder):
    from cupy._core.core import assemble_cupy_compiler_options
    from cupy.cuda import nvrtc

    architectures = [number for number in nvrtc.getSupportedArchs() if 75 <= number <= 120]
    assert {75, 80, 86, 89, 90, 100, 120} <= set(architectures)
    code = _cuda.source(folder)
    # As CuPy has them when it compiles for a GPU that is there.
    added = "-ftz=true", "--device-as-default-execution-space"
    options = *assemble_cupy_compiler_options(_cuda.OPTIONS), *added
    for number in architectures:
        # The oldest and the newest go through NVIDIA's two optimisers, which the others share.
        optimised = number in (75, 120)
        own = f"-arch=sm_{number}", *([] if optimised else ["--Ofast-compile=max"])
        program = nvrtc.createProgram(code, "kernels.cu", (), ())
        with suppress(nvrtc.NVRTCError):
            nvrtc.compileProgram(program, (*options, *own))
        assert "error" not in nvrtc.getProgramLog(program)
        binary, assembly = nvrtc.getCUBIN(program), nvrtc.getPTX(program)
        nvrtc.destroyProgram(program)
        assert all(f".text.{name}\0".encode() in binary for name in kernels_in(code))
        assert b".entry" in assembly
        # Float32 throughout, and every array unrolled into registers.
        if optimised and folder not in IN_DOUBLES:
            assert not re.search(rb"\.f64|\.local", assembly)


@pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=pytest.mark.gpu)])
@pytest.mark.parametrize("chunk", [100, 1000, 5000])
@pytest.mark.parametrize(
    "incidence", [torch.tensor(40.0), torch.linspace(30, 50, 59).expand(17, 59)]
)
def test_streamed_chunks_make_the_whole(monkeypatch, device, chunk, incidence):
    monkeypatch.setattr(_transfers, "CHUNK", chunk)
    t3 = soils(17 * 59).view(9, 17, 59)
    found = _transfers.streamed(torch.device(device), ops.xbragg, t3, incidence)
    assert_all_alike({"soil": found}, {"soil": ops.xbragg(t3, incidence)})


def test_a_gpu_that_cannot_be_used_is_explained(monkeypatch):
    for device in ("gpu", "meta", "cuda:99"):
        with pytest.raises(UserError, match=f"'{device}'.*device"):
            ops.h_a_alpha(soils(3), device=device)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(_cuda, "has_cupy", lambda: False)
    with pytest.raises(UserError, match=r"geolearn\[cuda\]"):
        ops.h_a_alpha(soils(3), device="cuda")
    with pytest.warns(UserWarning, match="run on the CPU"):
        assert _kernels.working_device(SimpleNamespace(is_cuda=True)).type == "cpu"


@pytest.mark.gpu
@pytest.mark.parametrize("count", SIZES)
def test_a_gpu_gives_the_cpus_results(guarded, count):
    assert_all_alike(every_kernel(count, "cuda"), every_kernel(count))


@pytest.mark.gpu
def test_kernels_wait_their_turn_on_torchs_stream():
    t3 = soils(10_007)
    ready, late = t3.cuda(), torch.zeros(t3.shape, device="cuda")
    ops.h_a_alpha(ready).sum().item()
    with torch.cuda.stream(torch.cuda.Stream()):
        torch.cuda._sleep(10**8)
        found = ops.h_a_alpha(late.copy_(ready)).cpu()
    assert_alike(found, ops.h_a_alpha(t3))
