"""Sets up .venv and starts neuroviz.

python run.py              opens the app
python run.py lab          opens JupyterLab on the notebooks
python run.py test         runs the quick tests; with --all, every test (further arguments go to pytest)
python run.py ARGUMENTS    runs the neuroviz command, for example: analyze visit.mp4 --exam finger-tapping
"""

import hashlib
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Dict, List, Optional

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
VENV_PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
REQUIREMENTS = ROOT / "requirements.txt"
STAMP = VENV / "installed.txt"
SUPPORTED = ("3.13", "3.12", "3.11", "3.14")  # in the order in which another Python is looked for
# tools/check_pins.py checks that the pins have wheels for these.
BUILDS = ("linux-x86_64", "linux-aarch64", "win-amd64", "macosx-arm64")
OLDEST_MACOS = 13
OLDEST_GLIBC = (2, 28)
_DESCRIBE = "--describe-python"
LAB_SETTINGS = VENV / "share/jupyter/lab/settings/overrides.json"
LAB_OFFLINE = (  # else JupyterLab asks other hosts for news, updates and extensions
    "--LabApp.news_url=",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def this_build() -> str:
    """The system and the processor that this Python was made for."""
    return "macosx-" + platform.machine() if sys.platform == "darwin" else sysconfig.get_platform()


def system_problem() -> Optional[str]:
    """Why no Python on this computer would do, if none would."""
    if sys.platform == "darwin":
        # An Intel Python on Apple silicon gives the processor as x86_64, but the kernel's name tells.
        if "ARM64" not in platform.version().upper() and platform.machine() != "arm64":
            return "This is an Intel Mac, for which the library that runs the tracking networks (LiteRT) is not made."
        version = platform.mac_ver()[0]
        if version != "10.16" and int(version.split(".")[0]) < OLDEST_MACOS:  # 10.16 stands for any from 11 on
            return "This is macOS %s. Update it." % version
    elif sys.platform == "linux":
        library, version = platform.libc_ver()
        if library != "glibc" or tuple(map(int, version.split(".")[:2])) < OLDEST_GLIBC:
            return "This Linux has %s." % ("glibc " + version if library == "glibc" else "no glibc")
        if platform.machine() not in ("x86_64", "aarch64"):
            return "This computer's processor is %s." % platform.machine()
    elif sys.platform != "win32":
        return "This system is %s." % sys.platform
    return None


def is_supported(python: List[str]) -> bool:
    try:
        answer = subprocess.check_output([*python, __file__, _DESCRIBE], stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return False
    return answer.decode().strip() in ["%s %s" % (version, build) for version in SUPPORTED for build in BUILDS]


def description() -> str:
    """Such as '3.13 win-amd64'. Free-threaded builds and PyPy have too few wheels, and are told apart."""
    kind = "t" if sysconfig.get_config_var("Py_GIL_DISABLED") else ""
    if platform.python_implementation() != "CPython":
        kind = " " + platform.python_implementation()
    return "%d.%d%s %s" % (sys.version_info[0], sys.version_info[1], kind, this_build())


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
            "neuroviz needs a 64-bit Python from 3.11 to 3.14 (on Windows the x64 one, on a Mac the one for Apple "
            "silicon); this is Python %s. Install Python 3.12 or 3.13 from https://www.python.org/downloads/ (it can "
            "stay beside this one), then run the same command again." % description()
        )
    shutil.rmtree(VENV, ignore_errors=True)
    if subprocess.call([*python, "-m", "venv", str(VENV)], stdout=sys.stderr):
        shutil.rmtree(VENV, ignore_errors=True)
        sys.exit(
            "Could not make %s. Check that this folder can be written to. On Debian or Ubuntu, Python also needs "
            "its venv part: sudo apt install python3-venv" % VENV
        )


def set_up() -> bool:
    """Returns whether anything had to be installed."""
    wanted = hashlib.sha256(REQUIREMENTS.read_bytes()).hexdigest()
    if VENV_PYTHON.exists() and STAMP.exists() and STAMP.read_text() == wanted:
        return False
    problem = system_problem()
    if problem:
        sys.exit(
            "%s neuroviz runs on 64-bit Windows, on Apple silicon with macOS %d or later, and on 64-bit Linux with "
            "glibc %d.%d or later. Nothing was installed. Another computer can serve the app to this one: see "
            "docs/privacy.md." % (problem, OLDEST_MACOS, OLDEST_GLIBC[0], OLDEST_GLIBC[1])
        )
    say("Installing what neuroviz needs into %s. This happens once and takes a few minutes." % VENV)
    if not (is_supported([str(VENV_PYTHON)]) and list(VENV_PYTHON.parent.glob("pip*"))):
        make_venv()
    pip = [str(VENV_PYTHON), "-m", "pip", "install", "--disable-pip-version-check", "--no-deps", "--quiet"]
    if not sys.dont_write_bytecode:
        pip.append("--no-compile")  # halves the wait; Python then compiles only what is used
    if subprocess.call([*pip, "-r", str(REQUIREMENTS)], stdout=sys.stderr):
        sys.exit("The installation failed; the lines above say why. Check the network and run the same command again.")
    STAMP.write_text(wanted)
    return True


def link_package() -> None:
    """Lets the user's own scripts, run with .venv's Python, import this checkout from any folder."""
    for packages in [*VENV.glob("lib/python*/site-packages"), *VENV.glob("Lib/site-packages")]:
        link, line = packages / "neuroviz.pth", "import sys; sys.path.append(%s)\n" % ascii(str(ROOT))
        if os.access(packages, os.W_OK) and not (link.exists() and link.read_text() == line):
            link.write_text(line)


def fetch_networks(environment: Dict[str, str]) -> None:
    """Now, while there is a network. If it fails, it has said why, and the first video tries again."""
    subprocess.call([str(VENV_PYTHON), "-m", "neuroviz", "networks"], env=environment, stdout=sys.stderr)


def main(arguments: List[str]) -> int:
    if arguments == [_DESCRIBE]:
        print(description())
        return 0
    is_new = set_up()
    link_package()
    paths = [str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = dict(os.environ, PYTHONPATH=os.pathsep.join(paths))
    if is_new:
        fetch_networks(environment)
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
