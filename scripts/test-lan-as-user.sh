#!/usr/bin/env bash
# As root: run the tests of `lan` as the user nobody, who may be able to read neither this tree nor its Python.
set -euo pipefail
cd "$(dirname "$0")/.."

if ! /usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || ! setpriv --reuid nobody true; then
    echo "skipped: this machine has no Python 3.11 in /usr/bin, or lets root become no other user" >&2
    exit 0
fi
home=$(mktemp --directory)
trap 'rm -rf "$home"' EXIT
cp -r pyproject.toml README.md LICENSE emu nodes channel_server tests "$home"
/usr/bin/python3 -m venv "$home/.venv"
"$home/.venv/bin/python" -m pip install --quiet --editable "$home" pytest pytest-asyncio hypothesis
chown -R nobody: "$home"
cd "$home"
setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups \
    env -i HOME="$home" PATH=/usr/bin:/bin CI="${CI:-}" \
    .venv/bin/pytest -rs --basetemp "$home/tmp" tests/lan/test_real_programs.py
