"""The pytest plug-in of sanitise.sh, which takes the native modules from its build."""

import os
import sys
from importlib.machinery import PathFinder


class SanitisedFinder:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if not name.startswith("geolearn.ops._native."):
            return None
        return PathFinder.find_spec(name, [os.environ["GEOLEARN_SANITISED"]])


def pytest_sessionfinish():
    for name, module in list(sys.modules.items()):
        if name.startswith("geolearn.ops._native."):
            assert module.__file__.startswith(os.environ["GEOLEARN_SANITISED"]), module


sys.meta_path.insert(0, SanitisedFinder)
