#!/usr/bin/env bash
# Remakes requirements.txt from pyproject.toml. Needs uv. Add --upgrade to move to newer versions.
set -euo pipefail
cd "$(dirname "$0")/.."
pins=$(uv pip compile pyproject.toml --extra dev --group headless --universal --python-version 3.11 \
    --no-annotate --no-header --quiet --output-file requirements.txt "$@" && grep -v "== 'never'" requirements.txt)
cat > requirements.txt <<END
# Every package, pinned. Made by tools/pin_requirements.sh; install with "pip install --no-deps".
# --no-deps leaves out two things that mediapipe asks for: jax (400 MB, unused) and an OpenCV that needs libGL.
$pins
END
