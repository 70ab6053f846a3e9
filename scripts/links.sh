#!/bin/sh
# Succeeds if this machine can link the HiGHS solver, with the given linker flags.
if [ "$(uname)" = Darwin ]; then runtime=-lc++; else runtime=-lstdc++; fi
echo 'int main(void) { return 0; }' | ${CC:-cc} -x c - -o /dev/null $runtime -lz "$@" >/dev/null 2>&1
