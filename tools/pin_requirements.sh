#!/usr/bin/env bash
# Remakes requirements.txt from pyproject.toml, and checks it. Add --upgrade to move to newer versions.
set -euo pipefail
cd "$(dirname "$0")/.."
unsupported="== 'never'|== 'emscripten'$|^[^(]*== 'x86_64' and sys_platform == 'darwin'$"
pins=$(.venv/bin/python -m uv pip compile pyproject.toml --extra dev --group headless --universal --python-version 3.11 \
    --no-annotate --no-header --quiet --output-file requirements.txt "$@" && grep -Ev "$unsupported" requirements.txt)
cat > requirements.txt <<END
# Every package, pinned. Made by tools/pin_requirements.sh; install with "pip install --no-deps".
# --no-deps leaves out two things that mediapipe asks for: jax (400 MB, unused) and an OpenCV that needs libGL.
$pins
END
.venv/bin/python -m tools.check_pins
