#!/bin/sh
# Names each thing that the build needs and this machine lacks.
status=0
missing() {
	echo "Missing prerequisite: $1" >&2
	status=1
}
has() { command -v "$1" >/dev/null 2>&1; }
# links COMPILER LANGUAGE FLAG... tells whether an empty program links.
links() {
	compiler=$1 language=$2
	shift 2
	echo 'int main(void) { return 0; }' | $compiler -x "$language" - -o /dev/null "$@" >/dev/null 2>&1
}

has go || missing "Go 1.26 or later"
has npm || missing "npm, which fetches the chart script (Debian: apt install npm)"
if links "${CC:-cc}" c; then
	links "${CC:-cc}" c -lz || missing "zlib, which the HiGHS solver needs (Debian: apt install zlib1g-dev)"
else
	missing "a C compiler, which links the HiGHS solver (Debian: apt install gcc)"
fi
links "${CXX:-c++}" c++ || missing "a C++ compiler, for the runtime of the HiGHS solver (Debian: apt install g++)"
if [ "${CGO_ENABLED:-1}" = 0 ]; then
	missing "cgo, which links the HiGHS solver: unset CGO_ENABLED"
fi
exit $status
