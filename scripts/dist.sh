#!/bin/sh
# Writes an archive of both programs for each OS/ARCH given, and their checksums, to dist/.
set -eu
version=${VERSION:-$(git describe --tags --always --dirty 2>/dev/null || echo dev)}
rm -rf dist
mkdir dist
for platform in "$@"; do
	export CGO_ENABLED=0 GOOS="${platform%/*}" GOARCH="${platform#*/}"
	name=corral-$version-$GOOS-$GOARCH
	exe=$(go env GOEXE)
	echo "$name"
	go build -trimpath -ldflags=-s -o "dist/$name/corral$exe" ./cmd/corral
	go build -trimpath -ldflags=-s -o "dist/$name/corral-web$exe" ./cmd/web
	mkdir "dist/$name/examples"
	cp examples/*.json examples/*.csv "dist/$name/examples"
	cp -R LICENSE README.md docs "dist/$name"
	if [ "$GOOS" = windows ]; then
		(cd dist && zip -qr "$name.zip" "$name")
	else
		tar -C dist -czf "dist/$name.tar.gz" "$name"
	fi
	rm -r "dist/$name"
done
cd dist
if command -v sha256sum >/dev/null; then sha256sum corral-*; else shasum -a 256 corral-*; fi >SHA256SUMS
