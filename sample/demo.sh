#!/bin/sh
# Builds the programs, indexes the sample as words.mci, and searches it.
set -eu
cd "$(dirname "$0")/.."
# They compile in about half the time without link-time optimisation, Parquet and workbooks. A
# folder of their own keeps them from replacing whole ones.
folder="${CARGO_TARGET_DIR:-$PWD/target}/demo"
CARGO_PROFILE_RELEASE_LTO=false CARGO_PROFILE_RELEASE_CODEGEN_UNITS=1 \
    cargo build --release --target-dir "$folder" -p mci-build -p mci-query \
    --no-default-features --features cli-basic
PATH="$folder/release:$PATH"
set -v
mci-build create sample/words.npy --attrs sample/words.csv --id-column word --metric cosine -o words.mci
mci-query search words.mci --like violin -k 4 --select category
mci-query search words.mci --like violin -k 4 --select category --filter "category = 'animal'"
