#!/usr/bin/env bash
# Builds and runs the C++ guide's examples with nothing but a compiler. The second has two files.
# Usage: docs_example.sh COMPILER [FLAG...]
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

awk -v folder="$work" '/^```$/ {file = ""} file {print >file} /^```cpp$/ {file = folder "/" ++n ".cpp"}' \
  "$root/docs/cpp.md"
cat >"$work/other.cpp" <<'CPP'
#include <woms/woms.hpp>
double other(woms::Xoshiro256pp& rng) { return woms::sample_exit({{1, 1}, 0, -1, 1}, rng).time; }
CPP
build() { "${compiler[@]}" -std=c++17 -Wall -Wextra -Werror -I"$root/cpp/include" "$@"; }
compiler=("$@")
build "$work/1.cpp" -o "$work/first"
"$work/first" | grep -E 'lower|upper'
build "$work/2.cpp" "$work/other.cpp" -o "$work/guide"
printed=$("$work/guide")
echo "$printed"
grep -q 'mean 5\.[67].*exact 5\.6894' <<<"$printed"
