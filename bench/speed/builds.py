"""How long a user's file takes to compile, with the headers alone and with woms::compiled."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import pywoms as pw
from bench.support.timing import describe_machine, duration, table

INCLUDE = "#include <woms/woms.hpp>\n"
FILES = {
    "The include alone": INCLUDE,
    "One call of `sample_exits`": INCLUDE
    + "auto f(woms::Problem p) { return woms::sample_exits(p, 9, 1); }",
}


def seconds(source: Path, *flags: str) -> str:
    command = [os.environ.get("CXX", "g++"), "-std=c++17", "-O2", "-fopenmp", "-c", *flags]
    start = time.perf_counter()
    subprocess.run([*command, f"-I{pw.get_include()}", source, "-o", os.devnull], check=True)
    return duration(time.perf_counter() - start)


def main() -> None:
    describe_machine()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "user.cpp")
        for name, text in FILES.items():
            source.write_text(text)
            rows.append((name, seconds(source), seconds(source, "-DWOMS_COMPILED")))
    rows.append(("The library, once", "", seconds(Path(pw.get_cmake_dir(), "woms.cpp"))))
    table("Compiling a file", ["", "woms::woms", "woms::compiled"], rows)


if __name__ == "__main__":
    main()
