name: check

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - run: bash .ci/run

  # From the wheel, and without make, as their users have it. Both start runs without fork.
  wheel:
    strategy:
      fail-fast: false
      matrix:
        include:
          - os: macos-latest
            tests: tests
          - os: windows-latest
            tests: "@.ci/windows-tests"
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - name: Build and install the wheel
        run: |
          python -m pip wheel --quiet --no-deps --wheel-dir dist .
          wheels=(dist/*.whl)
          python -m pip install --quiet --constraint constraints.txt "${wheels[0]}[dev]"
      - name: Test
        env:
          TESTS: ${{ matrix.tests }}
        run: python -P -m pytest -q -n auto --dist worksteal "$TESTS"
