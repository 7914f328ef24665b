#!/bin/sh
# Fuzzes one parser with libFuzzer on stable Rust: run.sh table|npy|ply|obj|jpeg|tiff [SECONDS]
set -eu
cd "$(dirname "$0")"
export PARSER="$1"
host=$(rustc --print host-tuple)
# With --target the flags do not reach build scripts, which have no libFuzzer to link.
RUSTFLAGS="-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=3 \
-Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table \
-Cllvm-args=-sanitizer-coverage-trace-compares" cargo build --release --target "$host"

corpus="corpus/$PARSER" tests=../tests/command length=512
mkdir -p "$corpus" artifacts
case "$PARSER" in
table) printf '\0id;x;when\n1;1.200,5;2024-01-02 03:04\n' >"$corpus/seed" ;;
npy) cp $tests/release/*.npy "$corpus" ;;
obj) printf '# a\nv 1 2 3\nf 1 1 1\n' >"$corpus/seed" ;;
ply)
    for format in ascii binary_big_endian; do
        printf 'ply\nformat %s 1.0\nelement vertex 1\nproperty float x\n' $format >"$corpus/$format"
        printf 'property list uchar int i\nend_header\n1.5 2 3 4\n' >>"$corpus/$format"
    done
    ;;
jpeg) cp $tests/samples/*.jpg "$corpus" && length=2048 ;;
tiff) cp $tests/samples/*.tif "$corpus" && length=2048 ;;
esac
# Under a small address space, a header that announces a large picture is refused at once. The
# `tiff` crate may reserve 256 MB for a tag.
ulimit -v 600000
exec "target/$host/release/fuzz" "$corpus" -dict=words.dict -artifact_prefix=artifacts/ \
    -max_len=$length -len_control=0 -timeout=120 -max_total_time="${2:-600}" -print_final_stats=1
