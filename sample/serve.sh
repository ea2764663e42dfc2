#!/bin/sh
# Starts the example service on the sample, at 127.0.0.1:8080.
set -eu
cd "$(dirname "$0")/.."
[ -f words.mci ] || sample/demo.sh
exec cargo run --release -p mci-query --example serve -- words.mci "$@"
