"""Sets up .venv and starts neuroviz.

python run.py              opens the app
python run.py lab          opens JupyterLab on the notebooks
python run.py test         runs the tests (further arguments go to pytest)
python run.py ARGUMENTS    runs the neuroviz command, for example: analyze visit.mp4 --exam finger-tapping
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import List, Optional

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
VENV_PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
REQUIREMENTS = ROOT / "requirements.txt"
STAMP = VENV / "installed.txt"
SUPPORTED = ("3.12", "3.11")  # mediapipe 0.10.14 has no wheels for later versions
LAB_SETTINGS = VENV / "share/jupyter/lab/settings/overrides.json"
LAB_OFFLINE = (  # else JupyterLab asks other hosts for news, updates and extensions
    "--LabApp.news_url=",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def is_supported(python: List[str]) -> bool:
    try:
        version = subprocess.check_output(
            [*python, "-c", "import sys; print('%d.%d' % sys.version_info[:2])"], stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.CalledProcessError):
        return False
    return version.decode().strip() in SUPPORTED


def find_python() -> Optional[List[str]]:
    """This Python if it suits, or else one that is installed in a usual place."""
    candidates = [[sys.executable]]
    for version in SUPPORTED:
        candidates += [["python" + version], ["py", "-" + version]]
        for pattern in (".pyenv/versions/%s.*/bin/python", ".local/share/uv/python/cpython-%s.*/bin/python"):
            candidates += [[str(path)] for path in sorted(Path.home().glob(pattern % version))]
    return next((python for python in candidates if is_supported(python)), None)


def make_venv() -> None:
    python = find_python()
    if python is None:
        sys.exit(
            "neuroviz needs Python 3.12 or 3.11, because its tracking networks come in a package made for those; "
            "this is Python %d.%d. Install Python 3.12 from https://www.python.org/downloads/ (it can stay beside "
            "this one), then run the same command again." % sys.version_info[:2]
        )
    shutil.rmtree(VENV, ignore_errors=True)
    if subprocess.call([*python, "-m", "venv", str(VENV)], stdout=sys.stderr):
        shutil.rmtree(VENV, ignore_errors=True)
        sys.exit(
            "Could not make %s. Check that this folder can be written to. On Debian or Ubuntu, Python also needs "
            "its venv part: sudo apt install python3-venv" % VENV
        )


def set_up() -> None:
    wanted = hashlib.sha256(REQUIREMENTS.read_bytes()).hexdigest()
    if VENV_PYTHON.exists() and STAMP.exists() and STAMP.read_text() == wanted:
        return
    say("Installing what neuroviz needs into %s. This happens once and takes a few minutes." % VENV)
    if not (is_supported([str(VENV_PYTHON)]) and list(VENV_PYTHON.parent.glob("pip*"))):
        make_venv()
    pip = [str(VENV_PYTHON), "-m", "pip", "install", "--disable-pip-version-check", "--no-deps", "--quiet"]
    if not sys.dont_write_bytecode:
        pip.append("--no-compile")  # halves the wait; Python then compiles only what is used
    if subprocess.call([*pip, "-r", str(REQUIREMENTS)], stdout=sys.stderr):
        sys.exit("The installation failed; the lines above say why. Check the network and run the same command again.")
    STAMP.write_text(wanted)


def link_package() -> None:
    """Lets the user's own scripts, run with .venv's Python, import this checkout from any folder."""
    for packages in [*VENV.glob("lib/python*/site-packages"), *VENV.glob("Lib/site-packages")]:
        link, line = packages / "neuroviz.pth", "import sys; sys.path.append(%s)\n" % ascii(str(ROOT))
        if os.access(packages, os.W_OK) and not (link.exists() and link.read_text() == line):
            link.write_text(line)


def main(arguments: List[str]) -> int:
    set_up()
    link_package()
    paths = [str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = dict(os.environ, PYTHONPATH=os.pathsep.join(paths))
    if arguments[:1] == ["test"]:
        os.chdir(ROOT)
        command = [str(VENV_PYTHON), "-m", "pytest", *arguments[1:]]
    elif arguments[:1] == ["lab"]:
        os.chdir(ROOT / "notebooks")
        if not LAB_SETTINGS.exists():  # else it opens with a question about fetching news
            LAB_SETTINGS.parent.mkdir(parents=True, exist_ok=True)
            LAB_SETTINGS.write_text('{"@jupyterlab/apputils-extension:notification": {"fetchNews": "false"}}')
        command = [str(VENV_PYTHON), "-m", "jupyterlab", "--allow-root", *LAB_OFFLINE, *arguments[1:]]
    else:
        command = [str(VENV_PYTHON), "-m", "neuroviz", *arguments]
    if os.name != "nt":
        os.execve(command[0], command, environment)  # so that Ctrl+C and kill reach the program itself
    try:
        return subprocess.call(command, env=environment)
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
