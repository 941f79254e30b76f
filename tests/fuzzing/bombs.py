"""Small files that claim gigabytes. Each gives its reading, and lists the words to expect."""

import io
import sqlite3
import struct
import zipfile
import zlib
from functools import partial

import numpy as np
from PIL import Image

from fuzzing import samples
from fuzzing.samples import put
from geolearn.engine.checkpoint_file import read_content
from geolearn.io.points import read_points

BOMBS = {}
GIGA = 2**30


def bomb(**variants):
    """Each variant is the words that its refusal must hold, then the function's arguments."""

    def register(make):
        for name, (words, *arguments) in variants.items():
            BOMBS[name] = lambda folder, arguments=arguments: make(folder, *arguments), words
        return make

    return register


def patched(path, place, layout, *values):
    content = bytearray(path.read_bytes())
    struct.pack_into(layout, content, place, *values)
    path.write_bytes(content)


@bomb(
    las_points=("of the 1,073,741,824 points", "a.las", "count", GIGA),
    las_records=("metadata", "a.las", "records", GIGA),
    laz_points=("too short", "a.laz", "count", GIGA),
    laz_point_size=("limit is 4,096", "a.laz", "size", 65535),
    laz_chunks=("table of chunks", "a.laz", "chunks", GIGA),
    laz_layer=("chunk", "a.laz", "layer", 3 * GIGA),
)
def las(folder, name, field, value):
    path = samples.write_las(folder / name, "1.4", 6)
    content = path.read_bytes()
    (start,) = struct.unpack_from("<I", content, 96)
    (table,) = struct.unpack_from("<q", content, start)
    # A layered chunk has its first point of 34 bytes, its count, then the size of each layer.
    places = {"count": (247, "<Q"), "records": (100, "<I"), "size": (105, "<H")}
    places |= {"chunks": (table + 4, "<I"), "layer": (start + 8 + 34 + 4, "<I")}
    patched(path, *places[field], value)
    return partial(read_points, path)


_PLY = "ply\nformat {} 1.0\nelement vertex {}\n" + "".join(f"property float {a}\n" for a in "xyz")
_FACES = "element face 2000000000\nproperty list uchar int vertex_indices\n"
_WIDE_PCD = samples.pcd_header(0, "ascii").replace(b"COUNT 1 1 1 1 1", b"COUNT 1 1 1 1 200000000")
_PCD = samples.pcd_header(10**8, "binary_compressed")
_LONG_CELL = "x,y,z,label\n" + "1,2,3,a\n" * 20_000 + "1,2,3," + "a" * 100_000


@bomb(
    ply_points=("points", "a.ply", _PLY.format("binary_little_endian", 10**9) + "end_header\n"),
    ply_text_points=("too short", "a.ply", _PLY.format("ascii", 10**9) + "end_header\n1 2 3\n"),
    ply_faces=("face", "a.ply", _PLY.format("binary_big_endian", 0) + _FACES + "end_header\n\0"),
    pcd_points=("points", "a.pcd", samples.pcd_header(10**9, "binary")),
    pcd_unpacked=("too short", "a.pcd", _PCD + struct.pack("<II", 4, 2 * 10**9) + bytes(4)),
    pcd_packed=("too short", "a.pcd", _PCD + struct.pack("<II", 3 * GIGA, 2 * 10**9) + bytes(4)),
    pcd_values=("limit is 4,096", "a.pcd", _WIDE_PCD),
    text_columns=("limit is 4,096", "a.xyz", "1 " * 30_000),
    text_cell=("characters", "a.csv", _LONG_CELL),
)
def point_file(folder, name, content):
    return partial(read_points, put(folder / name, content), ["label"])


@bomb(
    off_vertices=("truncated", "a.off", "OFF\n2000000000 2000000000 0\n0 0 0\n"),
    stl_triangles=("truncated", "a.stl", struct.pack("<80xI50x", GIGA)),
)
def mesh(folder, name, content):
    return partial(samples.read_closed_mesh, put(folder / name, content))


def npy_header(shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return header.getvalue()


def deflated_zeros(start, megabytes):
    """A true stream of `start` and so many zeros. A flushed block can be repeated as it is."""
    packer = zlib.compressobj(wbits=-15)
    first = packer.compress(start) + packer.flush(zlib.Z_FULL_FLUSH)
    block = packer.compress(bytes(2**20)) + packer.flush(zlib.Z_FULL_FLUSH)
    return first + block * megabytes + packer.flush()


def write_zip_bomb(path, name, start):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(name, deflated_zeros(start, 768))
        member = archive.getinfo(name)
        member.compress_type, member.file_size = zipfile.ZIP_DEFLATED, len(start) + 768 * 2**20
    return path


@bomb(
    npz_unpacked=("unpack to", "a.npz", "points.npy", samples.read_npz),
    zipped_shapes=("unpack to", "a.zip", "a.geojson", samples.read_shapes),
    checkpoint_unpacked=("unpack to", "a.ckpt", "archive/data.pkl", read_content),
)
def zip_file(folder, name, member, read):
    return partial(read, write_zip_bomb(folder / name, member, npy_header((2**25, 3))))


@bomb(npz_shape=("cut short",))
def npz(folder):
    with zipfile.ZipFile(folder / "a.npz", "w") as archive:
        archive.writestr("points.npy", npy_header((GIGA, 3)))
    return partial(samples.read_npz, folder / "a.npz")


@bomb(npy_shape=("cut short",))
def npy(folder):
    (array, *_), read = samples.pixel_sets(folder)
    array.write_bytes(npy_header((2, 3, GIGA)))
    return read


def _doubling(step):
    """A pickle in which each of 60 values holds the one before it twice."""
    return b"".join(b"h%ch%c%bq%c" % (n, n, step, n + 1) for n in range(60))


_TENSOR = (
    b"ctorch._utils\n_rebuild_tensor_v2\n((X\x07\0\0\0storagectorch\nFloatStorage\nX\x01\0\0\x000"
    b"X\x03\0\0\0cpuK\x01tQK\0J\0\0\0\x40\x85K\0\x85\x89ccollections\nOrderedDict\n)RtR"
)
_LISTS = b"".join(b"](h%ch%ceq%c" % (n, n, n + 1) for n in range(60))


@bomb(
    checkpoint_bytes=("names", b"cbuiltins\nbytearray\nJ\0\0\0\x40\x85R"),
    checkpoint_lists=("far larger", b"]q\0" + _LISTS),
    checkpoint_key=("tuple", b")q\0" + _doubling(b"\x86") + b"}h\x3cNs"),
    checkpoint_tensor=("far larger", _TENSOR),
)
def checkpoint(folder, program):
    with zipfile.ZipFile(folder / "a.ckpt", "w") as archive:
        archive.writestr("a/data.pkl", b"\x80\x02" + program + b".")
        archive.writestr("a/data/0", bytes(4))
        archive.writestr("a/version", "3\n")
    return partial(read_content, folder / "a.ckpt")


@bomb(png_pixels=("unpack to", 12_000), png_side=("too many pixels", 60_000))
def png(folder, side):
    Image.new("RGB", (1, 1)).save(path := folder / "a.png")
    patched(path, 16, ">II", side, side)
    patched(path, 29, ">I", zlib.crc32(path.read_bytes()[12:29]))
    return partial(samples.read_photograph, path)


@bomb(png_chunk=("Cannot read",))
def png_chunk(folder):
    Image.new("RGB", (1, 1)).save(path := folder / "a.png")
    patched(path, 33, ">I", GIGA)
    # The first has all its pixels, and is read.
    cut = put(folder / "b.png", path.read_bytes()[:43])
    return lambda: [samples.read_photograph(own) for own in (path, cut)]


_SPARSE = {"sparse_ok": True, "compress": "deflate", "tiled": True}


@bomb(
    tiff_block=("unpack to", _SPARSE | {"blockxsize": 16384, "blockysize": 16384}),
    tiff_bands=("limit is 10,000", {"sparse_ok": True, "count": 10_001}),
)
def tiff(folder, options):
    return partial(samples.read_raster, samples.write_raster(folder / "a.tif", **options))


@bomb(tiff_size=("too short", 65535, 65535))
def tiff_header(folder, width, height):
    path = samples.write_raster(folder / "a.tif", **_SPARSE, blockxsize=16, blockysize=16)
    (first,) = struct.unpack_from("<I", path.read_bytes(), 4)
    patched(path, first + 10, "<H", width)
    patched(path, first + 22, "<H", height)
    return partial(samples.read_raster, path)


@bomb(vrt_side=("limit is 10,000,000",))
def vrt(folder):
    band = '<VRTRasterBand dataType="Byte" band="1"/>'
    content = f'<VRTDataset rasterXSize="2000000000" rasterYSize="9">{band}</VRTDataset>'
    return partial(samples.read_raster, put(folder / "a.vrt", content))


@bomb(envi_size=("calls for",))
def envi(folder):
    (header,), read = samples.radar_headers(folder, "")
    put(header, samples.ENVI.replace("lines = 3", "lines = 2000000000"))
    return read


@bomb(colmap_images=("truncated",))
def colmap(folder):
    (_, images), read = samples.SAMPLES["colmap_binary"](folder)
    patched(images, 0, "<Q", 2**60)
    return read


@bomb(geopackage_count=("unpack to",))
def geopackage(folder):
    with sqlite3.connect(path := samples.write_shapes(folder / "a.gpkg")) as database:
        database.execute("UPDATE gpkg_ogr_contents SET feature_count = 2000000000")
    database.close()
    return partial(samples.read_shapes, path)


@bomb(yaml_aliases=("repeats itself", "wheat"), yaml_empty_aliases=("repeats itself", "[]"))
def aliases(folder, leaf):
    levels = (f"&a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(12))
    content = f"crops: [&a0 [{leaf}], {', '.join(levels)}]"
    return partial(samples.read_tree, put(folder / "a.yaml", content))


@bomb(json_depth=("JSON",))
def nested_json(folder):
    return samples.scene(folder, {"cameras.json": "[" * 100_000})[1]
