"""`neuroviz visit`: a folder of clips to a saved visit, its summary and its report."""

import argparse
import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import neuroviz as nv
from neuroviz.cli.commands import given_options, progress, say
from neuroviz.core.options import checked_options
from neuroviz.exams import REGISTRY, get_exam

if TYPE_CHECKING:
    from neuroviz.clinic.visit import Visit

_CONDITION_FOLDERS = ("on", "off")  # any other subfolder may be another patient's or another day's


def visit(parsed: argparse.Namespace) -> None:
    from neuroviz.batch.jobs import error_message
    from neuroviz.suggest import NotRecognisedError
    from neuroviz.workspace.details import checked_details

    named = {name: getattr(parsed, name) for name in ("patient", "date", "condition", "minutes_since_dose")}
    details = checked_details({name: value for name, value in named.items() if value is not None})
    options = _checked_options(parsed)
    folder = Path(parsed.folder).expanduser()
    clips = _clips(folder)
    if not clips:
        raise nv.InputError(f"'{folder}' holds no recordings; check the path.")
    whole = nv.Visit(nv.Workspace(parsed.workspace), details.pop("patient"), details.pop("date", None))
    numbers, failed = set(), []
    for path in clips:
        state = {"condition": path.parent.name} if path.parent != folder else {}
        try:
            numbers.add(_add(whole, path, parsed, details | state | options))
        except Exception as error:  # one file must not end a visit
            failed.append({"file": path.relative_to(folder).as_posix(), "error": error_message(error)})
            say("{file}: {error}".format(**failed[-1]))
            if isinstance(error, NotRecognisedError):
                whole.unrecognised.append(failed[-1]["file"])
    if not numbers:
        raise nv.InputError(f"No file in '{folder}' could be measured, so nothing was saved.")
    if "height" in options:
        whole.workspace.set_facts(whole.patient, height=options["height"])
        whole.apply_facts()
    say(
        f"{len(clips) - len(failed)} of {len(clips)} files are saved for patient {whole.patient} on {whole.date}, in "
        f"the workspace '{whole.workspace.place}'."
    )
    whole.unmeasured = [each["file"] for each in failed]
    summary = whole.summary()
    print(json.dumps(_as_json(whole, summary, failed), indent=2, allow_nan=False) if parsed.json else summary)
    if parsed.report:
        _write_report(whole, parsed.report)


def _checked_options(parsed: argparse.Namespace) -> dict[str, Any]:
    """Checks the common options once, before any tracking. Each exam checks its own settings later."""
    options = given_options(parsed)
    if parsed.exam:
        get_exam(parsed.exam)
    own = {setting.name for name in REGISTRY for setting in get_exam(name).settings}
    checked_options({name: value for name, value in options.items() if name not in own})
    return options


def _clips(folder: Path, with_states: bool = True) -> list[Path]:
    """The folder's recordings in natural order: clip2 before clip10."""
    from neuroviz.batch.jobs import is_no_recording, is_subfolder

    try:
        paths = sorted(folder.iterdir(), key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), path.name.lower()))
    except OSError as error:
        raise nv.InputError(f"'{folder}' cannot be read ({error.strerror}); give the folder of the clips.") from error
    clips = []
    for path in (each for each in paths if not is_no_recording(each)):
        if not is_subfolder(path):
            clips.append(path)
        elif with_states and path.name.lower() in _CONDITION_FOLDERS:
            clips += _clips(path, with_states=False)
        else:
            say(f"The subfolder '{path.name}' was passed over.")
    return clips


def _add(whole: "Visit", path: Path, parsed: argparse.Namespace, given: dict[str, Any]) -> int:
    from neuroviz.suggest import NotRecognisedError

    given = given | {"keep_video": parsed.keep_video, "progress": progress(f"Tracking {path.name}")}
    try:
        return whole.add(path, **given)
    except NotRecognisedError as error:
        if not parsed.exam:
            raise NotRecognisedError(f"{str(error).removesuffix('.')} with --exam.") from error
    return whole.add(path, parsed.exam, **given)


def _as_json(whole: "Visit", summary: str, failed: list[dict[str, str]]) -> dict[str, Any]:
    from neuroviz.findings import findings_of

    exams = whole.exams()
    contexts = {number: exam.context for exam in exams for number in exam.recordings}
    recordings = []
    for row in whole.recordings().to_dict("records"):
        result = whole.workspace.result(row["recording"])
        recordings.append(
            {
                "file": row["file_name"],
                **{name: row[name] for name in ("recording", "exam", "condition", "quality", "simulated")},
                "side": result.options.side,
                "findings": [each.to_dict() for each in findings_of(result, contexts[row["recording"]])],
            }
        )
    return {
        "patient": whole.patient,
        "date": whole.date,
        "workspace": str(whole.workspace.place),
        "summary": summary,
        "recordings": recordings,
        "exams": [
            {name: getattr(exam, name) for name in ("exam", "title", "condition", "recordings", "summary")}
            | {"findings": [each.to_dict() for each in exam.findings]}
            for exam in exams
        ],
        "failed": failed,
    }


def _write_report(whole: "Visit", path: str) -> None:
    """Overwrites only this visit's earlier report; any other file of that name is kept."""
    from neuroviz.io.files import atomic_write

    html = whole.report().encode()
    title = re.search(rb"<title>.*?</title>", html)

    def is_this_visits(earlier: Path) -> bool:
        return title is not None and title[0] in earlier.read_bytes()

    with atomic_write(path, is_own=is_this_visits, private=True) as partial:
        partial.write_bytes(html)
    say(f"The report is in '{path}'.")
