#!/bin/sh
# Builds the static library, from the folder src: rust/compile.sh TARGET_DIR [TARGET].
set -e
mkdir -p "$1"
target_dir=$(cd "$1" && pwd)

# A source package has its crates, and uses neither the network nor the user's cargo home.
if [ -f rust/vendor.tar.xz ]; then
  export CARGO_HOME="$target_dir/cargo-home"
  rm -rf "$target_dir/vendor"
  mkdir -p "$CARGO_HOME"
  "$R_HOME/bin/Rscript" --vanilla -e 'untar("rust/vendor.tar.xz", exdir = commandArgs(TRUE), tar = "internal")' \
    "$target_dir"
  cp rust/vendor-config.toml "$CARGO_HOME/config.toml"
fi

# Rust's GNU target asks the linker for libgcc_eh, which Rtools has merged into libgcc.
if [ "$2" = x86_64-pc-windows-gnu ]; then
  mkdir -p "$target_dir/libgcc"
  : > "$target_dir/libgcc/libgcc_eh.a"
  export LIBRARY_PATH="$LIBRARY_PATH;$(cygpath -m "$target_dir/libgcc")"
  export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_LINKER=gcc
fi

cargo build --release --locked --lib --jobs 2 --manifest-path rust/Cargo.toml \
  --target-dir "$target_dir" ${2:+--target "$2"}
