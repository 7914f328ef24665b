#!/bin/sh
# Fuzzes the table reader with libFuzzer on stable Rust: run.sh [SECONDS]
set -eu
cd "$(dirname "$0")"
host=$(rustc --print host-tuple)
# With --target the flags do not reach build scripts, which have no libFuzzer to link.
RUSTFLAGS="-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=3 \
-Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table \
-Cllvm-args=-sanitizer-coverage-trace-compares" cargo build --release --target "$host"
mkdir -p corpus artifacts
exec "target/$host/release/table" corpus -dict=table.dict -artifact_prefix=artifacts/ \
    -max_len=512 -len_control=0 -timeout=10 -max_total_time="${1:-600}"
