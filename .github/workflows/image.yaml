name: image

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  image:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        platform: [linux/amd64, linux/arm64]
    env:
      DOCKER_DEFAULT_PLATFORM: ${{ matrix.platform }}
    steps:
      - uses: actions/checkout@v4
      - uses: docker/setup-qemu-action@v3
      - run: make image IMAGE=kube-applier:ci
      - name: Run it as the shipped pod does
        run: |
          docker run --rm --user 65532:65532 --read-only --cap-drop ALL --network none \
            --tmpfs /tmp --tmpfs /git:uid=65532 kube-applier:ci sh -ec '
              /kube-applier --version
              kubectl version --client
              kustomize version
              ssh -G localhost >/dev/null
              git init -q /tmp/repo
              git -C /tmp/repo -c user.name=ci -c user.email=ci@example.com commit -q --allow-empty -m first
              /kube-applier sync --repo=/tmp/repo --link=current --one-time
              test -d /git/current/'
