IMAGE ?= kube-applier:$(shell node -p "require('./package.json').version")
# The docker command may be there with no engine behind it.
ENGINE ?= $(shell if docker info >/dev/null 2>&1; then echo docker; else command -v podman || command -v buildah; fi)
engine = $(or $(ENGINE),$(error This needs Podman, buildah, or a Docker engine that answers `docker info`))
# Older releases of buildah and Podman do not set this themselves.
builder = $(if $(findstring docker,$(ENGINE)),,--build-arg BUILDPLATFORM=linux/$(shell uname -m | sed 's/x86_64/amd64/; s/aarch64/arm64/'))
tsx := node --import tsx

.PHONY: help demo check test bench soak fuzz image image-test node-test crd build quick-build

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-10s %s\n", $$1, $$2 }' Makefile

demo: quick-build ## Run the operator on a throwaway cluster and a sample repository
	@exec $(tsx) demo/main.ts

check: quick-build ## For the edit loop: types, lint and the quick tests, with no cluster
	@exec $(tsx) test/tools/check-quick.ts

test: quick-build ## Get what the tests need, then run lint, types and every test
	@exec $(tsx) test/tools/check-all.ts

bench: build ## Measure the operator. PEER=path compares it with another; ARGS=--help lists the cases
	@exec $(tsx) bench/main.ts $(if $(PEER),--peer="$(PEER)") $(ARGS)

soak: build ## Commit without pause while parts fail. SEED=n repeats a run; ROUNDS=n sets its length; CHECKOUT=path runs another build; FLAGS go to the operator
	@exec $(tsx) test/soak/main.ts $(if $(SEED),--seed="$(SEED)") $(if $(ROUNDS),--rounds="$(ROUNDS)") $(if $(CHECKOUT),--checkout="$(CHECKOUT)") $(if $(FLAGS),--flags="$(FLAGS)")

fuzz: node_modules/.installed ## Feed generated input to our own parsers and the deployment's core. SEED=n repeats a run; RUNS=n sets its length
	@seed=$(or $(SEED),$$(date +%s)); echo "SEED=$$seed"; FUZZ_SEED=$$seed FUZZ_RUNS=$(or $(RUNS),2000) npx vitest run --project local test/fuzz

image: ## Build the container image. IMAGE=name:tag names it; ENGINE=docker, podman or buildah builds it; ARGS go to that
	$(engine) build --tag "$(IMAGE)" $(builder) $(ARGS) .

image-test: node_modules/.installed ## Build the image, and run it as the shipped pods do. With buildah, BASES=stand-in pulls no image
	ENGINE="$(engine)" BASES="$(BASES)" npx vitest run --config test/image/vitest.config.ts

node-test: build ## Run the operator beside a real kubelet, and its image as a Pod. ARGS=pods or together leaves the image out
	@ENGINE="$(ENGINE)" BASES="$(BASES)" exec $(tsx) test/node/main.ts $(ARGS)

crd: node_modules/.installed ## Generate crds/waybills.yaml from the schema in src/waybill
	crd=$$($(tsx) crds/generate.ts) && printf '%s\n' "$$crd" > crds/waybills.yaml

build: node_modules/.installed ## Compile src/ into dist/
	npm run --silent build

# With no type check, in a second.
quick-build: node_modules/.installed
	@node build.js

node_modules/.installed: package-lock.json
	@command -v npm >/dev/null || { echo 'This needs Node.js 20.19 or later, with npm.' >&2; exit 1; }
	npm ci --include=dev --ignore-scripts --no-audit --no-fund
	@touch $@
