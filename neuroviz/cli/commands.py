"""What each command does. Heavy libraries are imported only by the command that needs them."""

import argparse
import json
import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import neuroviz as nv
from neuroviz.core.options import COMMON
from neuroviz.paths import copy_notebooks

if TYPE_CHECKING:
    from neuroviz.core.result import Result


def given_options(parsed: argparse.Namespace) -> dict[str, Any]:
    options = {name: value for name in COMMON if (value := getattr(parsed, name)) is not None}
    return options | {name.strip(): value for name, _, value in (pair.partition("=") for pair in parsed.set)}


def say(message: str) -> None:
    print(message, file=sys.stderr)


def progress(label: str) -> Callable[[float], None] | None:
    def show(share: float) -> None:
        print(f"\r{label} {share:.0%}" if share < 0.999 else "\r\033[K", end="", file=sys.stderr, flush=True)

    return show if sys.stderr.isatty() else None


def serve(parsed: argparse.Namespace) -> None:
    from neuroviz.ui import server
    from neuroviz.workspace.store import WORKSPACE_ENV_VAR

    if parsed.workspace:
        os.environ[WORKSPACE_ENV_VAR] = os.path.abspath(os.path.expanduser(parsed.workspace))
    server.serve(parsed.port, not parsed.no_browser, parsed.host, parsed.certificate)


def analyze(parsed: argparse.Namespace) -> None:
    targets = []
    if parsed.export:  # checked before the long wait
        from neuroviz.output.exports import TABLE_ENDINGS, checked_target

        targets = [checked_target(path, [parsed.file, parsed.video]) for path in parsed.export]
    result = nv.analyze(parsed.file, parsed.exam, progress=progress("Tracking"), **given_options(parsed))
    if parsed.keypoints:
        nv.write_keypoints(result.recording, parsed.keypoints)
    for target in targets:
        written = nv.export(
            result,
            target,
            table=parsed.table if target.suffix.lower() in TABLE_ENDINGS else None,
            video=parsed.video,
            blur=parsed.blur,
            skeleton_only=parsed.skeleton_only,
            progress=progress("Making the video"),
        )
        say(f"Wrote {', '.join(map(str, written))}.")
    _report(result, parsed.json, _as_text(result))


def batch(parsed: argparse.Namespace) -> None:
    if not (parsed.out or parsed.workspace):
        raise nv.InputError("The results have nowhere to go; give --out TABLE or --workspace FOLDER.")
    table = nv.run_batch(
        parsed.source,
        parsed.exam,
        out=parsed.out,
        workspace=nv.Workspace(parsed.workspace) if parsed.workspace else None,
        cores=parsed.cores,
        scheduler=parsed.scheduler,
        encoding=parsed.encoding,
        progress=progress("Measuring"),
        **given_options(parsed),
    )
    failed = table.dropna(subset="error")
    _print_notes(table)
    for file, error in failed[["file", "error"]].to_numpy():
        say(f"{file}: {error}")
    say(f"{len(table) - len(failed)} of {len(table)} files measured, {table.attrs['resumed']} of them earlier.")
    if "quality" in table:
        counts = table["quality"].value_counts()
        say(f"Quality: {', '.join(f'{count} {word}' for word, count in counts.items())}.")


def _read_table(parsed: argparse.Namespace) -> Any:
    names = ("sheet", "dates", "encoding", "missing", "dictionary")
    return nv.read_table(parsed.table, **{name: getattr(parsed, name) for name in names})


def describe(parsed: argparse.Namespace) -> None:
    from neuroviz import cohort

    table = _read_table(parsed)
    columns, roles = cohort.describe(table), vars(cohort.guess_roles(table))
    _print_notes(table)
    if parsed.json:
        described = json.loads(columns.to_json(orient="records"))
        print(json.dumps({"rows": len(table), "columns": described, "roles": roles}, indent=2))
    else:
        guesses = ", ".join(f"{role} = {name}" for role, name in roles.items() if isinstance(name, str))
        print(f"{len(table)} rows, {table.shape[1]} columns. Guessed: {guesses or 'no roles'}")
        print(columns.to_string(index=False, na_rep="", float_format="{:.6g}".format))


def evaluate(parsed: argparse.Namespace) -> None:
    from neuroviz import models

    table = _read_table(parsed)
    names = (
        "target",
        "group",
        "task",
        "model",
        "split",
        "site",
        "positive",
        "select",
        "tune",
        "folds",
        "repeats",
        "seed",
    )
    options = {name: getattr(parsed, name) for name in names}
    options |= {
        "exclude": _split_names(parsed.exclude),
        "features": _split_names(parsed.features) if parsed.features else None,
    }
    _print_notes(table)
    evaluation = models.evaluate(table, progress=progress("Cross-validating"), **options)
    used = evaluation.settings["features"]
    left_out = [f"{name} ({why})" for name, why in evaluation.settings["features_left_out"].items()]
    parts = [
        _format_table(evaluation.table),
        f"Features used ({len(used)}): {', '.join(used)}\nLeft out ({len(left_out)}): {', '.join(left_out) or 'none'}",
        evaluation.method,
    ]
    _report(evaluation, parsed.json, "\n\n".join(parts))
    if parsed.save:
        models.train(table, evaluation).save(parsed.save)


def validate(parsed: argparse.Namespace) -> None:
    from neuroviz import models

    if parsed.figure and not parsed.figure.lower().endswith((".html", ".htm")):
        raise nv.InputError("The figure is written as a web page; give --figure a name that ends in .html.")
    model = models.load_model(parsed.model)
    table = _read_table(parsed)
    _print_notes(table)
    evaluation = models.validate(model, table, parsed.group, parsed.target)
    calibration = models.calibration(evaluation)
    parts = [
        _format_table(evaluation.table),
        _format_table(calibration),
        f"{evaluation.method} {calibration.attrs['method']}",
    ]
    records = json.loads(calibration.to_json(orient="records"))
    _report(evaluation, parsed.json, "\n\n".join(parts), calibration=records)
    if parsed.figure:
        from neuroviz import plots
        from neuroviz.io.files import atomic_write

        with atomic_write(parsed.figure, is_own=lambda _: False) as partial:
            plots.calibration_figure(evaluation, table).write_html(partial)


def _split_names(listed: str) -> list[str]:
    return [name.strip() for name in listed.split(",") if name.strip()]


def _format_table(table: Any) -> str:
    return table.to_string(index=False, float_format="{:.3f}".format)


def _print_notes(table: Any) -> None:
    for note in table.attrs["notes"]:
        say(note)


def notebooks(parsed: argparse.Namespace) -> None:
    copies = copy_notebooks(parsed.folder)
    say(f"Copied {len(copies)} notebooks to {parsed.folder}; any that were there are unchanged.")


def doctor(parsed: argparse.Namespace) -> int:
    from neuroviz.cli.doctor import examine

    return 0 if examine(parsed.workspace, print) else 1


def backup(parsed: argparse.Namespace) -> None:
    from neuroviz.workspace.database import is_workspace
    from neuroviz.workspace.store import resolve_folder

    if not is_workspace(resolve_folder(parsed.workspace)):
        raise nv.InputError(f"There is no workspace at '{resolve_folder(parsed.workspace)}'; check the folder.")
    workspace = nv.Workspace(parsed.workspace)
    videos = workspace.back_up(parsed.file, video=parsed.video)
    holds = f"It holds {videos} video(s), in which people can be recognised." if videos else "It holds no video."
    if not parsed.video and workspace.recordings()["keeps_video"].any():
        holds += " Add --video to take the kept ones along."
    say(f"Wrote {len(workspace.recordings())} recordings to {parsed.file}. {holds}")


def restore(parsed: argparse.Namespace) -> None:
    workspace = nv.Workspace.restore(parsed.workspace)
    say(f"The workspace is back, with {len(workspace.recordings())} recordings.")
    if strays := workspace.strays():
        say(f"{len(strays)} stored files are of later recordings; add those again.")


def networks(parsed: argparse.Namespace) -> None:
    from neuroviz.tracking import network_files

    network_files.install(parsed.source)
    if parsed.to:
        network_files.copy_to(parsed.to)
    say(f"The tracking networks are {f'in {parsed.to}' if parsed.to else 'ready'}.")


def _report(outcome: Any, as_json: bool, text: str, **more: Any) -> None:
    for warning in outcome.warnings:
        has_span = warning.start is not None and warning.end is not None
        span = f" ({warning.start:.1f} to {warning.end:.1f} s)" if has_span else ""
        say(f"{warning.level.capitalize()}: {warning}{span}")
    print(json.dumps(outcome.to_dict() | more, indent=2, allow_nan=False) if as_json else text)


def _as_text(result: "Result") -> str:
    table = result.table()
    lines = [f"Quality: {result.quality}", result.summary()]
    for group, rows in table[table["missing"] == ""].groupby("group", sort=False):
        lines += [str(group), *(f"  {row.feature:<40}{row.value:>10.4g} {row.unit}" for row in rows.itertuples())]
    if result.missing:
        lines.append("Missing")
        for why, names in table[table["missing"] != ""].groupby("missing", sort=False)["feature"]:
            others = f" and {len(names) - 1} more" if len(names) > 1 else ""
            lines.append(f"  {names.iloc[0]}{others}: {why}")
    return "\n".join(lines)
