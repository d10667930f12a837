#!/usr/bin/env bash
# Usage: build.sh FOLDER PYTHON
#
# Makes FOLDER/python, conda-forge's CPython for Windows, and FOLDER/prefix, a Wine prefix. That
# Python runs this checkout with the packages of PYTHON, a venv's.
set -euo pipefail
mkdir -p "$1"
folder=$(cd "$1" && pwd)
python=$2
checkout=$(cd "$(dirname "$0")/../.." && pwd)
version=${WINDOWS_PYTHON:-3.14} # the newest that conda-forge builds for Windows
site=$folder/python/Lib/site-packages

if [ ! -e "$folder/python/ready-$version" ]; then
    command -v micromamba >/dev/null ||
        { echo "install micromamba: it fetches Python for Windows" >&2 && exit 1; }
    rm -rf "$folder/python"
    micromamba create --yes --quiet --root-prefix "$folder/mamba" --prefix "$folder/python" \
        --platform win-64 --override-channels --channel conda-forge "python=$version"
    # pip is installed there as if for Linux, and Wine would take its lib for Lib.
    rm -rf "${folder:?}/python/lib" "${folder:?}/python/bin" "$folder/mamba"
    # The one dependency that needs its compiled part. crcmod does without.
    "$python" -m pip install --quiet --target "$site" --platform win_amd64 \
        --python-version "$version" --only-binary :all: bsdiff4
    touch "$folder/python/ready-$version"
fi
{
    printf 'Z:%s\n' "$checkout"/{kernel,plugins,capabilities,transports}
    "$python" -c 'import sysconfig; print("Z:" + sysconfig.get_path("purelib"))'
} >"$site/mowse.pth"

if [ ! -e "$folder/prefix/ready" ]; then
    export WINEPREFIX=$folder/prefix WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml='
    wine winecfg -v win10 </dev/null
    wineserver --wait
    touch "$WINEPREFIX/ready"
fi
