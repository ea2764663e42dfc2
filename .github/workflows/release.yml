# Builds the programs and the wheels for each platform, tries them there, and keeps them as the
# run's artifacts. It publishes nothing.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  package:
    name: ${{ matrix.target }}
    runs-on: ${{ matrix.runner }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { target: x86_64-unknown-linux-gnu, runner: ubuntu-24.04 }
          - { target: aarch64-unknown-linux-gnu, runner: ubuntu-24.04-arm }
          - { target: aarch64-apple-darwin, runner: macos-15 }
          - { target: x86_64-apple-darwin, runner: macos-15-intel }
          - { target: x86_64-pc-windows-msvc, runner: windows-2025 }
          - { target: sources, runner: ubuntu-24.04 }
    env:
      RUSTUP_TOOLCHAIN: 1.95.0
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - name: Install the tools
        run: |
          rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
          pip install -r .ci/requirements-package.txt
      - name: Test the kernels and the handling of files
        if: matrix.target != 'sources'
        run: cargo test --locked -p mci-distance -p mci-build --no-default-features --test kernels --test systems
      - name: Build
        run: .ci/package ${{ matrix.target }}
      - name: Try what was built
        if: matrix.target != 'sources'
        run: |
          pip install --only-binary :all: target/dist/*.whl
          python .ci/try_package.py target/dist/mci-*-${{ matrix.target }}.*
      - name: Install from the sources
        if: matrix.target == 'sources'
        run: |
          pip install target/dist/mci_index-*.tar.gz
          python -c "import mci_index"
      - uses: actions/upload-artifact@v7
        with:
          name: ${{ matrix.target }}
          path: target/dist
          if-no-files-found: error
