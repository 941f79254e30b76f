"""A small valid sample for each parser: from a folder, to the files to damage and their reading."""

import json
import struct
from functools import partial

import laspy
import lzf
import numpy as np
import public_3d
import pyogrio
import rasterio
import shapely
from PIL import Image
from plyfile import PlyData, PlyElement
from pyproj import CRS
from rasterio.transform import Affine

from geolearn.data.hierarchy import with_tree
from geolearn.errors import UserError
from geolearn.io import points
from geolearn.io.cameras import kitti360, photographs, s3dis, scannet
from geolearn.io.cameras.scenes import cameras_of
from geolearn.io.dates import UnclearDate, parse_dates
from geolearn.io.plots import read_plots
from geolearn.io.radar.discovery import find_scenes
from geolearn.io.radar.scene import RadarFiles, RadarOptions
from geolearn.io.rasters import grids
from geolearn.io.rasters.file import RasterFile
from geolearn.io.scans.helixnet import HelixNetSequence
from geolearn.io.scans.kitti import KittiSequence
from geolearn.io.series import pastis as pastis_io
from geolearn.io.series.image_folder import ImageFolder, ImageOptions
from geolearn.io.series.long_table import read_long_table
from geolearn.io.series.pastis_pixel_sets import ParcelTable
from geolearn.io.series.pixel_sets import PixelSets
from geolearn.io.series.samples import read_samples
from geolearn.io.surfaces.meshes import read_closed_mesh
from geolearn.io.surfaces.scans import read_scan
from geolearn.io.text import read_whole
from geolearn.io.vectors.features import read_features
from geolearn.io.vectors.shapes import GridShapes
from geolearn.structures import Camera, ClassMap, Grid

SAMPLES = {}
XYZ = np.random.default_rng(0).uniform(1, 30, (12, 3)).round(2)
LABELS = np.arange(12) % 3 + 2
TRANSFORM = Affine(10, 0, 500_000, 0, -10, 5_100_000)
POSE = "1 0 0 0.5 0 1 0 0.25 0 0 1 2"
OPTIONS = points.ReadOptions()


def sample(make=None, **variants):
    """Registers a function under its name, or once for each of the `variants` of its arguments."""
    if make is None:
        return partial(sample, **variants)
    for name, arguments in (variants or {make.__name__: ()}).items():
        SAMPLES[name] = lambda folder, arguments=arguments: make(folder, *arguments)
    return make


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".npy":
        np.save(path, content)
    elif isinstance(content, dict):
        path.write_text(json.dumps(content))
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else bytes(content))
    return path


def rows(table, separator=" "):
    return "".join(separator.join(f"{value:g}" for value in row) + "\n" for row in table)


def labelling(path, *suffixes, wanted=("label",)):
    """Reads a point file, and writes it again with a prediction under each of the `suffixes`."""

    def read():
        points.read_points(path, wanted)
        count = points.count_points(path, OPTIONS)
        fields = {"label": np.full(count, 40, np.uint8), "confidence": np.ones(count, np.float32)}
        for suffix in suffixes:
            points.write_points(path, path.with_name(f"out{suffix}"), fields, OPTIONS)

    return read


def write_las(path, version, point_format):
    header = laspy.LasHeader(version=version, point_format=point_format)
    header.add_extra_dim(laspy.ExtraBytesParams("height", "f4"))
    header.add_crs(CRS("EPSG:2154"))
    cloud = laspy.LasData(header)
    cloud.xyz, cloud.classification, cloud.height = XYZ, LABELS, XYZ[:, 2]
    if version == "1.4":
        cloud.evlrs = laspy.vlrs.vlrlist.VLRList([laspy.VLR("notes", 1, record_data=b"text")])
    cloud.write(path)
    return path


@sample(
    las_12=("a.las", "1.2", 3, ".laz"),
    las_14=("a.las", "1.4", 6, ".ply"),
    laz_12=("a.laz", "1.2", 1, ".csv"),
    laz_14=("a.laz", "1.4", 7, ".pcd"),
)
def las(folder, name, version, point_format, other):
    path = write_las(folder / name, version, point_format)
    return [path], labelling(path, ".las", other, wanted=["label", "height"])


def write_ply(path, text):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    vertices = np.rec.fromarrays([*corners.T, LABELS[:4]], dtype=_VERTEX)
    faces = np.array([(face,) for face in _FACES], [("vertex_indices", "i4", 3)])
    elements = PlyElement.describe(vertices, "vertex"), PlyElement.describe(faces, "face")
    PlyData(elements, text=text, comments=["crs EPSG:2154"]).write(path)
    return path


_VERTEX = [("x", "f4"), ("y", "f4"), ("z", "f4"), ("label", "u1")]
_FACES = (0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)


@sample(ply_text=(True,), ply_binary=(False,))
def ply(folder, text):
    return [path := write_ply(folder / "a.ply", text)], labelling(path, ".ply", ".las")


def pcd_header(count, storage):
    return (
        "# .PCD v0.7\nVERSION 0.7\nFIELDS x y z label rgb\nSIZE 4 4 4 4 4\nTYPE F F F F F\n"
        f"COUNT 1 1 1 1 1\nWIDTH {count}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {count}\n"
        f"DATA {storage}\n"
    ).encode()


@sample(pcd_text=("ascii",), pcd_binary=("binary",), pcd_compressed=("binary_compressed",))
def pcd(folder, storage):
    table = np.column_stack([XYZ, LABELS, LABELS]).astype("<f4")
    packed = lzf.compress(table.T.tobytes(), 1000)
    body = {"ascii": rows(table).encode(), "binary": table.tobytes()}.get(
        storage, struct.pack("<II", len(packed), table.nbytes) + packed
    )
    path = put(folder / "a.pcd", pcd_header(len(table), storage) + body)
    return [path], labelling(path, ".pcd", ".las")


_LABELLED = np.column_stack([XYZ, LABELS])


@sample(
    csv=("a.csv", "x,y,z,label,note\n" + rows(_LABELLED, ",").replace("\n", ',"a b"\n')),
    csv_with_commas=("a.txt", "//X;Y;Z;class\n" + rows(_LABELLED, ";").replace(".", ",")),
)
def delimited(folder, name, content):
    path = put(folder / name, content)
    if name == "a.csv":
        return [path], labelling(path, ".csv", ".tsv")
    prj = put(folder / "a.prj", 'LOCAL_CS["site",UNIT["foot",0.3048]]')
    return [path, prj], labelling(path, ".txt", ".las")


@sample(
    pts=("a.pts", "12\n" + rows(_LABELLED), ".pts"),
    semantic3d=(
        "a_station1_intensity_rgb.txt",
        rows(np.c_[XYZ, np.tile(LABELS, (4, 1)).T]),
        ".ply",
    ),
)
def with_labels_beside(folder, name, content, suffix):
    path = put(folder / name, content)
    return [path, put(path.with_suffix(".labels"), rows(LABELS[:, None]))], labelling(path, suffix)


@sample
def s3dis_room(folder):
    path = put(folder / "office_1/Annotations/wall_1.txt", rows(np.c_[XYZ, XYZ.round()]))
    return [path], lambda: points.read_points(folder / "office_1", ["label", "color"])


@sample
def raw_scan(folder):
    path = put(folder / "velodyne/0.bin", _LABELLED.astype("<f4").tobytes())
    return [path], labelling(path, ".ply", wanted=["intensity"])


def read_sequence(kind, folder):
    sequence = kind(folder)
    return [(sequence.read(index), sequence.codes(index)) for index in range(len(sequence))]


@sample
def kitti(folder):
    files = [
        put(folder / "poses.txt", f"{POSE}\n" * 2),
        put(folder / "times.txt", "0.0\n0.1\n"),
        put(folder / "calib.txt", f"P2: 10 0 8 0 0 10 6 0 0 0 1 0\nTr: {POSE}\n"),
    ]
    for number in range(2):
        scan = put(folder / f"velodyne/{number}.bin", _LABELLED.astype("<f4").tobytes())
        labels = put(folder / f"labels/{number}.label", LABELS.astype("<u4").tobytes())
        put(folder / f"image_2/{number}.png", public_3d.picture(16, 12))
    return [*files, scan, labels], lambda: (read_sequence(KittiSequence, folder), cameras_of(scan))


@sample
def helixnet(folder):
    table = np.c_[XYZ, XYZ, LABELS, LABELS, np.linspace(0, 0.1, 12)]
    scan = put(folder / "velodyne/0.bin", table.astype("<f4").tobytes())
    labels = put(folder / "labels/0.bin", LABELS.astype("u1").tobytes())
    return [scan, labels], partial(read_sequence, HelixNetSequence, folder)


def scene(folder, files):
    put(folder / "images/a.png", public_3d.picture(16, 12))
    paths = [put(folder / name, content) for name, content in files.items()]
    return paths, partial(cameras_of, folder / "cloud.ply")


_CAMERA = {"image": "images/a.png", "width": 16, "height": 12, "distortion": [0.1, 0.01]}
_CAMERA |= {"K": [[10, 0, 8], [0, 10, 6], [0, 0, 1]], "world_to_camera": np.eye(4).tolist()}
_COLMAP_TEXT = {
    "cameras.txt": "# list\n1 OPENCV 16 12 10 10 8 6 0.1 0 0 0\n2 SIMPLE_PINHOLE 16 12 10 8 6\n",
    "images.txt": "1 1 0 0 0 0.5 0.25 2 1 a.png\n1.5 2.5 -1 3.5 4.5 7\n",
}
_COLMAP_BINARY = {
    "cameras.bin": struct.pack("<QIiQQ4d", 1, 1, 1, 16, 12, 10, 10, 8, 6),
    "images.bin": struct.pack("<QI7dI6sQ2dq", 1, 1, 1, 0, 0, 0, 1, 2, 3, 1, b"a.png", 1, 1, 2, -1),
}
sample(
    scene,
    colmap_text=(_COLMAP_TEXT,),
    colmap_binary=(_COLMAP_BINARY,),
    camera_json=({"cameras.json": {"model": "pinhole", "axes": "ros", "cameras": [_CAMERA]}},),
)


@sample
def kitti360_calibration(folder):
    perspective = (
        "S_rect_00: 16 12\nR_rect_00: 1 0 0 0 1 0 0 0 1\nP_rect_00: 9 0 8 0 0 9 6 0 0 0 1 0"
    )
    fisheye = {
        "image_width": 16,
        "image_height": 12,
        "xi": 2,
        "k1": 0,
        "k2": 1,
        "gamma1": 9,
        "gamma2": 9,
        "u0": 8,
        "v0": 6,
    }
    files = {
        "calibration/perspective.txt": perspective,
        "calibration/calib_cam_to_pose.txt": f"image_00: {POSE}\nimage_02: {POSE}\n",
        "calibration/image_02.yaml": "".join(f"{k}: {v}\n" for k, v in fisheye.items()),
        "data_poses/drive/poses.txt": f"1 {POSE}\n2 {POSE}\n",
    }
    for images in "image_00/data_rect", "image_02/data_rgb":
        put(folder / f"data_2d_raw/drive/{images}/0000000001.png", public_3d.picture(16, 12))
    paths = [put(folder / name, content) for name, content in files.items()]
    return paths, lambda: [kitti360.drive_cameras(folder, "drive", n, range(9), 1) for n in (0, 2)]


@sample
def panorama_pose(folder):
    path = public_3d.write_panorama(folder, "1", "office_1", [1.5, 2, 1], [1.57, 0, 0.5])
    return [path], partial(s3dis.room_panoramas, folder / "area_1/pano", "office_1")


@sample
def scannet_stream(folder):
    public_3d.write_sens(path := folder / "a.sens", [np.eye(4)], [None])

    def read():
        return [
            photographs.read_photograph(*own) for own in scannet.stream_cameras(path, 1).items()
        ]

    return [path], read


def read_photograph(path):
    camera = Camera("pinhole", *photographs.photograph_size(path), np.eye(4))
    return photographs.read_photograph(path, camera, 64)


@sample(photo_png=("png",), photo_jpeg=("jpg",), photo_tiff=("tif",))
def photograph(folder, suffix):
    path = folder / f"a.{suffix}"
    Image.fromarray(np.arange(16 * 12 * 3).reshape(12, 16, 3).astype(np.uint8)).save(path)
    return [path], partial(read_photograph, path)


_CORNERS = np.vstack([np.zeros(3), np.eye(3)])
_TRIANGLES = _CORNERS[list(_FACES)]
_FACETS = (
    "facet normal 0 0 0\nouter loop\n" + "".join(f"vertex {rows([v])}" for v in own)
    for own in _TRIANGLES
)


@sample(
    mesh_off=("a.off", "OFF\n4 4 0\n" + rows(_CORNERS) + rows(np.c_[[3] * 4, _FACES])),
    mesh_obj=(
        "a.obj",
        "".join(f"v {rows([v])}" for v in _CORNERS)
        + "".join(f"f {rows([f])}" for f in np.add(_FACES, 1)),
    ),
    mesh_stl_text=(
        "a.stl",
        "solid a\n" + "".join(f"{own}endloop\nendfacet\n" for own in _FACETS) + "endsolid a\n",
    ),
    mesh_stl=(
        "a.stl",
        struct.pack("<80xI", 4) + b"".join(struct.pack("<12x9f2x", *t.flat) for t in _TRIANGLES),
    ),
    mesh_ply_text=("a.ply", True),
    mesh_ply=("a.ply", False),
)
def mesh(folder, name, content):
    path = (write_ply if name == "a.ply" else put)(folder / name, content)
    return [path], partial(read_closed_mesh, path)


def read_npz(path):
    return read_scan(path, OPTIONS, sensor_fields=None, sensor_position=None, max_points=1000)


@sample(npz=(np.savez,), npz_compressed=(np.savez_compressed,))
def npz(folder, save):
    save(path := folder / "a.npz", points=XYZ, sensor_position=XYZ[::-1] + 50)
    return [path], partial(read_npz, path)


def read_radar(folder):
    for source, files in find_scenes(str(folder)).items():
        found = RadarFiles(source, files, RadarOptions())
        found.read((0, 0, min(found.grid.height, 64), min(found.grid.width, 64)))


ENVI = (
    "ENVI\ndescription = {Sigma0 - Unit: intensity}\nsamples = 4\nlines = 3\nbands = 1\n"
    "header offset = 0\ndata type = 4\ninterleave = bsq\nbyte order = 0\nband names = { HH }\n"
    "data gain values = {1.0}\ndata ignore value = -9999\n"
)
_MAP_INFO = "map info = {UTM, 1, 1, 500000, 5100000, 10, 10, 33, North, WGS-84}\n"
_POWER = (XYZ[:, 0] / 100).astype("<f4").tobytes()


@sample
def polsarpro(folder):
    planes = [put(folder / f"C{name}.bin", _POWER) for name in ("11", "22")]
    planes += [put(folder / f"C12_{name}.bin", bytes(48)) for name in ("real", "imag")]
    config = "Nrow\n3\n---------\nNcol\n4\n---------\nPolarType\npp1\n"
    return [put(folder / "config.txt", config), planes[0]], partial(read_radar, folder)


@sample(
    snap=(_MAP_INFO,),
    envi_control_points=("geo points = {\n1, 1, 45.5, 15.5,\n4, 3, 45.25, 15.75}\n",),
    envi_rotated=("geolearn transform = {10, 1, 500000, 1, -10, 5100000}\n",),
)
def radar_headers(folder, placing):
    for name in "HH", "VV":
        put(folder / f"a.data/Sigma0_{name}.img", _POWER)
        header = put(folder / f"a.data/Sigma0_{name}.hdr", ENVI + placing)
    return [header], partial(read_radar, folder)


def write_raster(path, count=2, **options):
    profile = {"height": 20, "width": 20, "count": count, "dtype": "int16", "nodata": -1}
    with rasterio.open(
        path, "w", crs="EPSG:32633", transform=TRANSFORM, **profile | options
    ) as out:
        if not options.get("sparse_ok"):
            out.write(np.arange(400 * count, dtype=np.int16).reshape(count, 20, 20) % 7)
    return path


def read_raster(path):
    file = RasterFile(path)
    grids.described(file.grid), grids.extent(file.grid)
    return file.read(grids.part(file.grid, (0, 0, 20, 20)))


@sample(
    geotiff=("a.tif", "a.tif", {}),
    geotiff_tiled=(
        "a.tif",
        "a.tif",
        {"tiled": True, "blockxsize": 16, "blockysize": 16, "compress": "lzw"},
    ),
    envi_raster=("a.img", "a.hdr", {"driver": "ENVI"}),
)
def raster(folder, name, target, options):
    path = write_raster(folder / name, **options)
    return [folder / target], partial(read_raster, path)


def read_shapes(path):
    features = read_features(path)
    features.labels("label")
    grid = Grid(tuple(TRANSFORM)[:6], 20, 20, "EPSG:32633")
    return GridShapes(features, grid).burnt((0, 0, 20, 20)), features.extent


def write_shapes(path):
    boxes = shapely.box(500_010 + np.array([0, 60]), 5_099_900, 500_100, 5_099_990)
    columns = [np.array(["oak", "elm"], object), np.array(["2021-03-04"] * 2, "datetime64[D]")]
    pyogrio.raw.write(
        path,
        shapely.to_wkb(boxes),
        columns,
        ["label", "day"],
        geometry_type="Polygon",
        crs="EPSG:32633",
    )
    return path


@sample(geojson=(".geojson",), shapefile=(".shp", ".shx", ".dbf", ".prj"), geopackage=(".gpkg",))
def shapes(folder, *suffixes):
    path = write_shapes(folder / f"a{suffixes[0]}")
    return [path.with_suffix(suffix) for suffix in suffixes], partial(read_shapes, path)


_SERIES = "".join(f"p{n % 2},2021-03-{n + 10},{n}.5,{300 * n}\n" for n in range(6))
_PLOTS = "plot;x;y;radius;low;high\nA;10,5;20,5;10;25%;50%\nB;30;40;;0;100%\n"


def read_sample_table(path):
    table = read_samples(path, "sample_id", "label")
    return table.years(table.find("year") or [])


def read_dates(path):
    try:
        return parse_dates(read_whole(path).splitlines(), "dmy")
    except UnclearDate as error:
        raise UserError(f"{path} {error}") from error


def read_tree(path):
    return with_tree(ClassMap(("wheat", "barley", "oak"), ((1,), (2,), (3,))), str(path))


@sample(
    plots=("a.csv", _PLOTS, partial(read_plots, strata=None, radius=10.0)),
    table_of_points=(
        "a.csv",
        "longitude,latitude,label\n15.001,46.05,oak\n15,46,elm\n",
        read_shapes,
    ),
    series_table=("a.csv", f"sample_id,date,B2,B3\n{_SERIES}", read_long_table),
    sample_table=("a.csv", "sample_id,label,year\n1,oak,2020\n2,elm,2020/21\n", read_sample_table),
    dates=(
        "a.txt",
        "2021-03-04T10:00\n20210305\n2021064\n5 Mar 21\n44260\n1614816000\n",
        read_dates,
    ),
    hierarchy=("a.yaml", "crops:\n  cereals: &c [wheat, barley]\ntrees:\n  - oak\n", read_tree),
)
def text_file(folder, name, content, read):
    return [path := put(folder / name, content)], partial(read, path)


@sample
def list_of_dates(folder):
    write_raster(folder / "stack.tif")

    def read():
        return ImageFolder(str(folder / "stack.tif"), ImageOptions())

    return [put(folder / "dates.txt", "2021-03-04\n2021-04-15\n")], read


def read_pixel_sets(folder):
    found = PixelSets(folder)
    return found.labels(required=True), [found.read(key, (), 8, 2) for key in found.keys]


@sample
def pixel_sets(folder):
    files = [
        put(folder / "DATA/1.npy", np.ones((2, 3, 4), np.int16)),
        put(folder / "META/dates.json", {"0": 20210304, "1": "20210415"}),
        put(folder / "META/labels.json", {"crop": {"1": 3}, "group": {"1": "cereal"}}),
        put(folder / "META/geomfeat.json", {"1": [0.5, 120]}),
    ]
    return files, partial(read_pixel_sets, folder)


@sample
def pastis(folder):
    properties = {"ID_PATCH": 1, "Fold": 1, "TILE": "t30uxv", "dates-S1A": {"0": 20190315}}
    outline = shapely.box(400_000, 6_900_000, 400_040, 6_900_040).__geo_interface__
    feature = {"properties": properties, "geometry": outline}
    put(folder / "DATA_S1A/S1A_7.npy", np.ones((1, 3, 4), np.float16))
    files = [
        put(folder / "metadata.geojson", {"features": [feature]}),
        put(folder / "NORM_S1A_patch.json", {"Fold_1": {"mean": [1, 2, 3], "std": [1, 1, 1]}}),
        put(folder / "metadata_parcel.csv", "ID_PARCEL,ID_PATCH,Label,Fold,GF_area\n7,1,2,1,0.5\n"),
        put(folder / "DATA_S1A/S1A_1.npy", np.ones((1, 3, 4, 4), np.float16)),
        put(folder / "ANNOTATIONS/TARGET_1.npy", np.ones((3, 4, 4), np.uint8)),
    ]

    def read():
        patches = pastis_io.read_patches(folder, ["S1A"])
        for patch in patches:
            patch.read((0, 0, 4, 4)), pastis_io.PatchLabels(patch).read((0, 0, 4, 4))
        table = ParcelTable(folder, patches)
        parcels = [table.read(name, 8) for name, _, _ in table.labels()]
        return parcels, pastis_io.read_statistics(folder, "S1A", [1])

    return files, read
