#!/bin/sh
# For a machine that can pull no image: make a stand-in for the slim Python image from Debian's packages, and
# fill wheels/ for it. Usage: scripts/offline-base.sh PYTHON IMAGE, where PYTHON has pip.
set -eu
python=$1 image=$2
cd "$(dirname "$0")/.."

if ! docker image inspect "$image" > /dev/null 2>&1; then
    command -v mmdebstrap > /dev/null || { echo "error: this needs mmdebstrap: apt-get install mmdebstrap" >&2; exit 2; }
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    mmdebstrap --quiet --variant=essential --include=python3,python3-venv,libstdc++6 \
        --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/man/*' \
        --dpkgopt='path-exclude=/usr/share/locale/*' --dpkgopt='path-exclude=/usr/share/info/*' \
        bookworm "$work/base.tar" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"}
    docker import --change 'ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8' \
        "$work/base.tar" "$image"
fi

# Wheels for the image's Python 3.11 and glibc 2.36, whatever this machine runs.
platforms=$(for glibc in 2014 _2_17 _2_24 _2_27 _2_28 _2_34; do echo "--platform manylinux${glibc}_$(uname -m)"; done)
"$python" scripts/requirements.py > wheels/requirements.txt
# shellcheck disable=SC2086
"$python" -m pip download --quiet --dest wheels --only-binary :all: --python-version 3.11 $platforms \
    --requirement wheels/requirements.txt
