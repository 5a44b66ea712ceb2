name: check

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    container: rust:1-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: tools/check

  source-package:
    runs-on: ubuntu-latest
    container: rust:1-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: tools/setup check && tools/build
      - uses: actions/upload-artifact@v4
        with:
          name: source-package
          path: objspatial_*.tar.gz

  # The same source package, with the current R and the packages of CRAN.
  cran:
    needs: source-package
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: source-package
      - if: runner.os == 'Windows'
        run: rustup target add x86_64-pc-windows-gnu
      - uses: r-lib/actions/setup-r@v2
        with:
          use-public-rspm: true
      - uses: r-lib/actions/setup-pandoc@v2
      - uses: r-lib/actions/setup-r-dependencies@v2
        with:
          extra-packages: any::rcmdcheck
      - shell: Rscript {0}
        env:
          NOT_CRAN: "false"
        run: |
          rcmdcheck::rcmdcheck(Sys.glob("objspatial_*.tar.gz"), args = c("--as-cran", "--no-manual"),
                               error_on = "warning")
