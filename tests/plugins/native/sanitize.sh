#!/usr/bin/env bash
# The native host's tests under ASan and UBSan: `make sanitize`. Any report fails a test.
set -euo pipefail
cd "$(dirname "$0")/../../.."
export SANITIZE=1
pytest=("${PYTEST:-pytest}" -q -n "${CORES:-2}" "$@")

# The core runs inside Python, which must then start with the runtime. A report ends that process.
LD_PRELOAD=$(clang -print-file-name="libclang_rt.asan-$(uname -m).so") ASAN_OPTIONS=detect_leaks=0 \
    "${pytest[@]}" --capture=sys tests/plugins/native/core

"${pytest[@]}" -k native tests/plugins/native/{test_*.py,fuzz} tests/capabilities/{run,forward}
