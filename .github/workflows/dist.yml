# Builds the files of a release on each system, and tests them there. It publishes nothing.
name: dist

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  dist:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: rustup default 1.95.0
      - if: runner.os == 'Linux'
        run: rustup target add aarch64-unknown-linux-gnu
      - run: cargo xtask dist
      - uses: actions/upload-artifact@v4
        with:
          name: dist-${{ runner.os }}
          path: target/dist
      - run: cargo test --locked
      - run: cargo xtask test-wheel
