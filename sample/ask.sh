#!/bin/sh
# Installs the Python package and runs ask.py: sample/ask.sh [FOLDER QUESTION]. Without arguments,
# it asks MCI's own manual. The first run compiles the package, which takes a few minutes.
set -eu
project="$(cd "$(dirname "$0")/.." && pwd)"
venv="${CARGO_TARGET_DIR:-$project/target}/ask"
if [ ! -f "$venv/installed" ]; then
    python3 -m venv "$venv"
    "$venv/bin/pip" install "$project/mci-python" -r "$project/sample/requirements.txt"
    touch "$venv/installed"
fi
[ $# -gt 0 ] || set -- "$project/docs" "Will I lose data if the power fails?"
exec "$venv/bin/python" "$project/sample/ask.py" "$@"
