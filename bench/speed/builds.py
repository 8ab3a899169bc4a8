"""What a user's file costs to compile, beside the same file under release 1.0.

Usage: python -m bench.speed.builds RELEASE, where that folder holds the release's woms/woms.hpp.
Fails if a file compiles less than its floor's times as quickly as it did.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pywoms as pw
from bench.support.timing import describe_machine, duration, table

GUIDE = Path(__file__).parents[2] / "docs" / "cpp.md"
PROBLEM = "woms::Problem({theta, 1.0}, 0.0, -1.0, 1.0)"
ONE = f"auto f(double theta, woms::Xoshiro256pp& g) {{ return woms::sample_exit({PROBLEM}, g); }}"
MANY = f"auto f(double theta) {{ return woms::sample_exits({PROBLEM}, 9, 1); }}"
OU, ALL = "#include <woms/ou.hpp>\n", "#include <woms/woms.hpp>\n"

#: Each file's text, and the floor of its ratio.
FILES = {
    "`ou.hpp` and `sample_exit`": (OU + ONE, 6),
    "`ou.hpp` and `sample_exits`": (OU + MANY, 4),
    "`woms.hpp` and `sample_exit`": (ALL + ONE, 2.5),
    "`woms.hpp` and `sample_exits`": (ALL + MANY, 2.5),
    "The guide's example, with `Law` and a curve": (
        re.findall(r"```cpp\n(.*?)```", GUIDE.read_text(), re.DOTALL)[-1],
        1.5,
    ),
}


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    object_kilobytes: float


def compile_cost(text: str, include: str, *flags: str) -> Cost:
    """The processor time and peak memory of the compiler, and the size of its object."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "user.cpp"), Path(folder, "user.o")
        source.write_text(text)
        command = [os.environ.get("CXX", "g++"), "-std=c++17", "-O2", "-fopenmp", "-c", *flags]
        with subprocess.Popen([*command, f"-I{include}", source, "-o", target]) as compiler:
            usage = os.wait4(compiler.pid, 0)[2]
        size = target.stat().st_size  # which fails if the compiler did
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3, size / 1e3)


def main(release: str) -> int:
    describe_machine()
    rows, before, has_failed = [], {}, False
    for name, (text, floor) in FILES.items():
        new = compile_cost(text, pw.get_include())
        if (whole := text.replace(OU, ALL)) not in before:
            before[whole] = compile_cost(whole, release)
        old, linked = before[whole], compile_cost(text, pw.get_include(), "-DWOMS_COMPILED")
        has_failed |= old.seconds < floor * new.seconds
        rows.append(
            (
                name,
                f"{duration(new.seconds)} ({duration(old.seconds)})",
                f"{old.seconds / new.seconds:.1f}",
                floor,
                f"{new.megabytes:.0f} ({old.megabytes:.0f})",
                f"{new.object_kilobytes:.0f} ({old.object_kilobytes:.0f})",
                duration(linked.seconds),
            )
        )
    columns = ["A file with", "Time", "Ratio", "Floor", "Memory, MB", "Object, kB", "Compiled"]
    table("Compiling a file, with release 1.0 in brackets", columns, rows)
    return int(has_failed)


if __name__ == "__main__":
    raise SystemExit(main(*sys.argv[1:]))
