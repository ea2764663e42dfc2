#!/bin/sh
# Builds the programs, indexes the sample as words.mci, and searches it.
set -eu
cd "$(dirname "$0")/.."
cargo build --release -p mci-build -p mci-query
PATH="${CARGO_TARGET_DIR:-$PWD/target}/release:$PATH"
set -v
mci-build create sample/words.npy --attrs sample/words.csv --id-column word --metric cosine -o words.mci
mci-query search words.mci --like violin -k 4 --select category
mci-query search words.mci --like violin -k 4 --select category --filter "category = 'animal'"
