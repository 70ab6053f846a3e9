# `make help` lists the targets.

ECHARTS := static/lib/echarts.min.js
NODE_MODULES := node_modules/.package-lock.json
GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
# The linter takes longer to optimise than to run.
QUICK_COMPILE := -gcflags='all=-N -l -dwarf=false' -gcflags=std=-dwarf=false
BUILD := -ldflags=-s
GOBIN ?= $(or $(shell go env GOBIN),$(shell go env GOPATH)/bin)

.PHONY: help run build install test race bench lint generate prerequisites clean

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile | expand -t 10

run: build ## Start the web app; ARGS are its flags
	bin/corral-web $(ARGS)

build: $(ECHARTS) | prerequisites ## Write bin/corral and bin/corral-web
	go build $(BUILD) -o bin/corral ./cmd/corral
	go build $(BUILD) -o bin/corral-web ./cmd/web

install: build ## Put both programs in GOBIN
	mkdir -p "$(GOBIN)"
	install bin/corral bin/corral-web "$(GOBIN)"

test: $(ECHARTS) | prerequisites ## Run the tests
	go test $(TESTFLAGS) ./...

race: $(ECHARTS) | prerequisites ## Run each TestConcurrent under the race detector
	go test $(TESTFLAGS) -race -run '^TestConcurrent' \
		$$(grep -rl --include='*_test.go' '^func TestConcurrent' ./cmd ./core ./handlers ./internal | xargs -n 1 dirname | sort -u)

bench: build ## Measure the speed and memory targets
	go test -p 1 -run '^$$' -bench '^BenchmarkTarget' -benchtime 1x -timeout 20m ./...

lint: $(ECHARTS) | prerequisites ## Run the linters and the type check
	go run $(QUICK_COMPILE) $(GOLANGCI_LINT) run
	npm run --silent lint
	npm run --silent types

generate: ## Regenerate the Go code of the templ pages
	go tool templ generate

clean: ## Remove what was built or fetched
	rm -rf bin node_modules $(ECHARTS)

prerequisites:
	@sh scripts/prerequisites.sh

$(NODE_MODULES): package-lock.json | prerequisites
	npm ci --no-audit --no-fund --ignore-scripts

$(ECHARTS): $(NODE_MODULES)
	cp node_modules/echarts/dist/echarts.min.js $@
