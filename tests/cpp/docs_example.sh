#!/usr/bin/env bash
# Builds and runs the C++ guide's examples with nothing but a compiler, from two translation units.
# Usage: docs_example.sh COMPILER [FLAG...]
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

sed -n '/^```cpp$/,/^```$/{/^```/!p}' "$root/docs/cpp.md" >"$work/guide.cpp"
cat >"$work/second.cpp" <<'CPP'
#include <woms/woms.hpp>
double second(woms::Xoshiro256pp& rng) { return woms::sample_exit({{1, 1}, 0, -1, 1}, rng).time; }
CPP
"$@" -std=c++17 -Wall -Wextra -Werror -I"$root/cpp/include" "$work"/*.cpp -o "$work/guide"
printed=$("$work/guide")
echo "$printed"
grep -q 'mean 5\.[67].*exact 5\.6894' <<<"$printed"
