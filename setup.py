"""The one step that pyproject.toml cannot declare: compiling the kernels and searches into the wheel."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py


class BuildWithCode(build_py):
    def run(self) -> None:
        package = Path(self.build_lib, "pyomo_ksub").resolve()
        shutil.rmtree(package, ignore_errors=True)  # what an earlier build has left would be shipped too
        super().run()
        if self.editable_mode:
            return
        command = [sys.executable, "-c", "from pyomo_ksub.warming import ship; ship()"]
        done = subprocess.run(command, cwd=package.parent, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"})
        if done.returncode:
            shutil.rmtree(package / "native/objects", ignore_errors=True)
            self.warn("compiling failed, so this installation of pyomo-ksub will compile on first use")


class PlatformWheel(bdist_wheel):
    """The object code suits every Python, on one platform."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", self.plat_name.replace("-", "_").replace(".", "_")


setup(cmdclass={"build_py": BuildWithCode, "bdist_wheel": PlatformWheel})
