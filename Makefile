# `make help` lists the targets.

ECHARTS := static/lib/echarts.min.js
NODE_MODULES := node_modules/.package-lock.json
GOLANGCI_LINT_VERSION := 2.12.2
# Unless it is given, the linter is built from source, unoptimised: that takes longer than running it.
GOLANGCI_LINT ?= go run -gcflags='all=-N -l -dwarf=false' -gcflags=std=-dwarf=false \
	github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(GOLANGCI_LINT_VERSION)
PLATFORMS := linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64
GOBIN ?= $(or $(shell go env GOBIN),$(shell go env GOPATH)/bin)

# HiGHS is linked in where this machine can.
ifndef CGO_ENABLED
CGO_ENABLED := $(shell sh scripts/links.sh && echo 1 || echo 0)
endif
export CGO_ENABLED
# Loading the C++ runtime would take a quarter of the command line's start.
STATIC := $(shell [ $(CGO_ENABLED) = 1 ] && sh scripts/links.sh -static && echo -extldflags=-static)

.PHONY: help run build install dist test race bench lint generate prerequisites clean

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile | expand -t 10

run: build ## Start the web app; ARGS are its flags
	bin/corral-web $(ARGS)

build: $(ECHARTS) | prerequisites ## Write bin/corral and bin/corral-web
	go build $(if $(STATIC),-tags "netgo osusergo") -ldflags='-s $(STATIC)' -o bin/corral ./cmd/corral
	go build -ldflags=-s -o bin/corral-web ./cmd/web
	@[ $(CGO_ENABLED) = 1 ] || echo "Built without HiGHS. For --method paper and --solver highs, install a C++ compiler and zlib (Debian: apt install g++ zlib1g-dev)."

install: build ## Put both programs in GOBIN
	mkdir -p "$(GOBIN)"
	install bin/corral bin/corral-web "$(GOBIN)"

dist: $(ECHARTS) | prerequisites ## Write an archive per platform, with checksums, to dist/
	sh scripts/dist.sh $(PLATFORMS)

# The browser tests wait much of their time, so they start first, with a place of their own.
test: $(ECHARTS) | prerequisites ## Run the tests, and count those that were skipped
	go test -json -p $$(($$(getconf _NPROCESSORS_ONLN) + 1)) $(TESTFLAGS) ./handlers ./... | go run ./internal/testkit/tally

race: $(ECHARTS) | prerequisites ## Run each TestConcurrent under the race detector
	go test $(TESTFLAGS) -race -run '^TestConcurrent' \
		$$(grep -rl --include='*_test.go' '^func TestConcurrent' ./cmd ./core ./handlers ./internal | xargs -n 1 dirname | sort -u)

bench: build ## Measure the speed and memory targets
	go test -p 1 -run '^$$' -bench '^BenchmarkTarget' -benchtime 1x -timeout 40m ./...

lint: $(ECHARTS) | prerequisites ## Run the linters and the type check
	$(GOLANGCI_LINT) run
	npm run --silent lint
	npm run --silent types

generate: ## Regenerate the Go code of the templ pages
	go tool templ generate

clean: ## Remove what was built or fetched
	rm -rf bin dist node_modules $(ECHARTS)

prerequisites:
	@command -v go >/dev/null || { echo "Missing prerequisite: Go 1.26 or later" >&2; exit 1; }
	@command -v npm >/dev/null || { echo "Missing prerequisite: npm, which fetches the chart script (Debian: apt install npm)" >&2; exit 1; }

$(NODE_MODULES): package-lock.json | prerequisites
	npm ci --no-audit --no-fund --ignore-scripts

$(ECHARTS): $(NODE_MODULES)
	cp node_modules/echarts/dist/echarts.min.js $@
