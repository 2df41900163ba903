"""Compile the hot modules, or leave them to the interpreter where there is no C compiler."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError


class BuildAllOrNothing(build_ext):
    """The compiled modules share C types, so a part of them would not import."""

    def run(self) -> None:
        try:
            super().run()
        except (CCompilerError, BaseError, OSError) as error:
            print(
                f"warning: the core will be interpreted, since it did not compile: {error}", file=sys.stderr
            )
            for extension in self.extensions:
                Path(self.build_lib, self.get_ext_filename(extension.name)).unlink(missing_ok=True)
            self.extensions = []

    def build_extensions(self) -> None:
        """Try the compiler first, since translating to C takes minutes on a small machine."""
        probe = Path(self.build_temp, "probe.c")
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.write_text("#include <Python.h>\n")
        self.compiler.compile([str(probe)], output_dir=self.build_temp)
        translated = cythonize(
            self.extensions,
            build_dir="build/cython",
            include_path=["engine", "clients"],
            compiler_directives=DIRECTIVES,
            quiet=True,
        )
        by_name = {extension.name: extension for extension in translated}
        for extension in self.extensions:
            in_c = by_name[extension.name]
            extension.sources, extension.depends = in_c.sources, in_c.depends
            extension.include_dirs = in_c.include_dirs
        super().build_extensions()


DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # C types come from the .pxd files
    "cdivision": True,
    "initializedcheck": False,
    "optimize.unpack_method_calls": False,
}

extensions = [
    Extension(
        ".".join(types.with_suffix("").parts[1:]),
        [types.with_suffix(".py").as_posix()],
        include_dirs=["engine"],
        # Fused multiply-add would round differently from the interpreter, and journals must replay alike.
        extra_compile_args=[]
        if os.name == "nt"
        else ["-O2", "-g0", "-fno-plt", "-fvisibility=hidden", "-ffp-contract=off"],
    )
    for root in ("engine", "clients")
    for types in sorted(Path(root).rglob("*.pxd"))
    if not types.with_suffix(".h").exists()  # that one is written in C already
]

setup(
    ext_modules=extensions,
    cmdclass={"build_ext": BuildAllOrNothing},
    options={"build_ext": {"parallel": os.cpu_count()}},
)
