#!/usr/bin/env bash
# A constant walk's object holds no other walk and no solver, though its file includes woms.hpp.
# Usage: only_what_is_named.sh COMPILER PROGRAM, where that program has them all.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Without optimisation nothing is inlined away, so each function that is compiled has a symbol.
"$1" -std=c++17 -O0 -I"$root/cpp/include" -include woms/woms.hpp -c "$root/tests/cpp/linking_ou.cpp" \
  -o "$work/constant.o"
nm --demangle "$work/constant.o" >"$work/constant"
nm --demangle "$2" >"$work/all"
grep -q ConstantKind "$work/constant"
for name in CurveKind TransitionTable GeneralKind ProfileFit Solver; do
  grep -q "$name" "$work/all"
  if grep -m 3 "$name" "$work/constant"; then exit 1; fi
done
