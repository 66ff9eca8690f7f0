"""The `neuroviz` command. Results go to standard output, messages to standard error."""

import argparse
import io
import json
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import neuroviz as nv
from neuroviz.exams import REGISTRY
from neuroviz.exams.options import COMMON
from neuroviz.models.names import MODELS, SPLITS, TASKS
from neuroviz.paths import copy_notebooks

if TYPE_CHECKING:
    from neuroviz.exams.result import Result


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise nv.InputError(f"{message[0].upper()}{message[1:]}; see '{self.prog} --help'.")


def main(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    if not arguments or (arguments[0].startswith("-") and arguments[0] not in ("-h", "--help", "--version")):
        arguments = ["serve", *arguments]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has every letter
    try:
        parsed = _parser().parse_args(arguments)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return parsed.run(parsed) or 0
    except nv.InputError as error:
        print(f"neuroviz: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        sys.stdout = None  # else Python reports the closed pipe again as it exits
    return 0


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="neuroviz", description="Measures from videos of neurological exams. Alone, it opens the app."
    )
    parser.add_argument("--version", action="version", version=nv.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Callable[[argparse.Namespace], int | None], summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(run.__name__.strip("_"), help=summary, description=summary)
        added.set_defaults(run=run)
        return added

    serve = command(_serve, "open the app")
    serve.add_argument("--port", type=int, help="default: the first free one from 8501")
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser window")
    _add_workspace(serve)
    serve.add_argument("--host", default="127.0.0.1", help="serve beyond this computer; needs NEUROVIZ_PASSWORD")
    serve.add_argument("--certificate", metavar="PEM", help="a certificate with its key, to serve over HTTPS")

    analyze = command(_analyze, "measure one video or keypoint file")
    analyze.add_argument("file")
    analyze.add_argument("--exam", required=True, metavar="NAME", help=", ".join(REGISTRY))
    _add_options(analyze)
    analyze.add_argument("--json", action="store_true", help="print everything as JSON")
    analyze.add_argument("--keypoints", metavar="CSV", help="also write the patient's keypoint table")

    batch = command(_batch, "measure many recordings into one table or a workspace; run it again to resume")
    batch.add_argument("source", metavar="FOLDER_OR_MANIFEST")
    batch.add_argument("--exam", metavar="NAME", help="for files whose exam no manifest gives")
    batch.add_argument("--out", metavar="TABLE", help="csv, tsv, xlsx or parquet")
    batch.add_argument("--workspace", metavar="FOLDER", help="save the recordings there")
    batch.add_argument("--cores", type=int, metavar="N", help="default: all")
    batch.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    batch.add_argument("--encoding", metavar="NAME", help="the manifest's code page, such as cp1250")
    _add_options(batch)

    describe = command(_describe, "show how a table is read")
    _add_table(describe)

    evaluate = command(_evaluate, "cross-validate a model on a table, with people held out")
    _add_table(evaluate)
    evaluate.add_argument("--target", required=True, metavar="COLUMN", help="the label")
    evaluate.add_argument("--group", required=True, metavar="COLUMN", help="the person")
    evaluate.add_argument("--task", choices=TASKS, default="regression")
    evaluate.add_argument("--exclude", default="", metavar="A,B", help="numeric columns that are not features")
    evaluate.add_argument("--model", choices=MODELS, default="ensemble")
    evaluate.add_argument("--split", choices=SPLITS, default="people")
    evaluate.add_argument("--site", metavar="COLUMN")
    evaluate.add_argument("--positive", metavar="LABEL", help="the class that a binary task looks for")
    evaluate.add_argument("--select", action="store_true", help="eliminate features inside each fold")
    for name, usual in (("tune", 0), ("folds", 10), ("repeats", 1), ("seed", 0)):
        evaluate.add_argument(f"--{name}", type=int, default=usual, metavar="N", help=f"default: {usual}")
    evaluate.add_argument("--save", metavar="JSON", help="also train on all rows and write the model")

    notebooks = command(_notebooks, "copy the example notebooks into a folder")
    notebooks.add_argument("folder", nargs="?", default="notebooks", type=Path, help="default: notebooks")

    _add_workspace(command(_doctor, "check the installation and the workspace, and print what a bug report needs"))

    backup = command(_backup, "write the whole workspace as a zip; unpacked, that is a workspace again")
    backup.add_argument("file", metavar="ZIP")
    backup.add_argument("--video", action="store_true", help="with the videos that were kept")
    _add_workspace(backup)

    _add_workspace(command(_restore, "put the newest backup in the place of a workspace's lost or damaged database"))

    networks = command(_networks, "fetch the tracking networks now, or move them to a computer that has no network")
    networks.add_argument("--from", dest="source", metavar="FOLDER", help="take them from there")
    networks.add_argument("--to", metavar="FOLDER", help="copy them there")
    return parser


def _add_workspace(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workspace", metavar="FOLDER", help="where patients are stored; default: your data folder")


def _add_table(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", help="CSV, TSV, xlsx or Parquet")
    parser.add_argument("--sheet", metavar="NAME")
    parser.add_argument("--dates", choices=("dmy", "mdy"), help="for dates such as 01/02/2025")
    parser.add_argument("--encoding", metavar="NAME", help="a code page, such as cp1250")
    parser.add_argument("--json", action="store_true", help="print everything as JSON")


def _add_options(parser: argparse.ArgumentParser) -> None:
    for setting in COMMON.values():
        flag = f"--{setting.name.replace('_', '-')}"
        if setting.kind is bool:
            parser.add_argument(flag, nargs="?", const=True, metavar="true|false", help=setting.help)
        else:
            parser.add_argument(flag, metavar="|".join(setting.choices) or "N", help=setting.help)
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="one of the exam's settings")


def _options(parsed: argparse.Namespace) -> dict[str, Any]:
    options = {name: value for name in COMMON if (value := getattr(parsed, name)) is not None}
    return options | {name.strip(): value for name, _, value in (pair.partition("=") for pair in parsed.set)}


def _progress(label: str) -> Callable[[float], None] | None:
    def show(share: float) -> None:
        print(f"\r{label} {share:.0%}" if share < 0.999 else "\r\033[K", end="", file=sys.stderr, flush=True)

    return show if sys.stderr.isatty() else None


def _serve(parsed: argparse.Namespace) -> None:
    from neuroviz.ui.server import serve
    from neuroviz.workspace.store import VARIABLE

    if parsed.workspace:
        os.environ[VARIABLE] = os.path.abspath(os.path.expanduser(parsed.workspace))
    serve(parsed.port, not parsed.no_browser, parsed.host, parsed.certificate)


def _analyze(parsed: argparse.Namespace) -> None:
    result = nv.analyze(parsed.file, parsed.exam, progress=_progress("Tracking"), **_options(parsed))
    if parsed.keypoints:
        nv.write_keypoints(result.recording, parsed.keypoints)
    _report(result, parsed.json, _as_text(result))


def _batch(parsed: argparse.Namespace) -> None:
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
        progress=_progress("Measuring"),
        **_options(parsed),
    )
    failed = table.dropna(subset="error")
    for note in table.attrs["notes"]:
        print(note, file=sys.stderr)
    for file, error in failed[["file", "error"]].to_numpy():
        print(f"{file}: {error}", file=sys.stderr)
    print(
        f"{len(table) - len(failed)} of {len(table)} files measured, {table.attrs['resumed']} of them earlier.",
        file=sys.stderr,
    )
    if "quality" in table:
        counts = table["quality"].value_counts()
        print(f"Quality: {', '.join(f'{count} {word}' for word, count in counts.items())}.", file=sys.stderr)


def _read_table(parsed: argparse.Namespace) -> Any:
    return nv.read_table(parsed.table, sheet=parsed.sheet, dates=parsed.dates, encoding=parsed.encoding)


def _describe(parsed: argparse.Namespace) -> None:
    from neuroviz.cohort import describe, guess_roles

    table = _read_table(parsed)
    columns, roles = describe(table), vars(guess_roles(table))
    for note in table.attrs["notes"]:
        print(note, file=sys.stderr)
    if parsed.json:
        described = json.loads(columns.to_json(orient="records"))
        print(json.dumps({"rows": len(table), "columns": described, "roles": roles}, indent=2))
    else:
        guesses = ", ".join(f"{role} = {name}" for role, name in roles.items() if isinstance(name, str))
        print(f"{len(table)} rows, {table.shape[1]} columns. Guessed: {guesses or 'no roles'}")
        print(columns.to_string(index=False, na_rep="", float_format="{:.6g}".format))


def _evaluate(parsed: argparse.Namespace) -> None:
    from neuroviz import models

    table, exclude = _read_table(parsed), [name.strip() for name in parsed.exclude.split(",") if name.strip()]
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
    evaluation = models.evaluate(table, exclude=exclude, progress=_progress("Cross-validating"), **options)
    _report(evaluation, parsed.json, evaluation.table.to_string(index=False, float_format="{:.3f}".format))
    if parsed.save:
        models.train(table, evaluation).save(parsed.save)


def _notebooks(parsed: argparse.Namespace) -> None:
    copies = copy_notebooks(parsed.folder)
    print(f"Copied {len(copies)} notebooks to {parsed.folder}; any that were there are unchanged.", file=sys.stderr)


def _doctor(parsed: argparse.Namespace) -> int:
    from neuroviz.doctor import examine

    return 0 if examine(parsed.workspace, print) else 1


def _backup(parsed: argparse.Namespace) -> None:
    from neuroviz.workspace.database import was_used
    from neuroviz.workspace.store import located

    if not was_used(located(parsed.workspace)):
        raise nv.InputError(f"There is no workspace at '{located(parsed.workspace)}'; check the folder.")
    workspace = nv.Workspace(parsed.workspace)
    videos = workspace.back_up(parsed.file, video=parsed.video)
    holds = f"It holds {videos} video(s), in which people can be recognised." if videos else "It holds no video."
    if not parsed.video and workspace.recordings()["keeps_video"].any():
        holds += " Add --video to take the kept ones along."
    print(f"Wrote {len(workspace.recordings())} recordings to {parsed.file}. {holds}", file=sys.stderr)


def _restore(parsed: argparse.Namespace) -> None:
    workspace = nv.Workspace.restore(parsed.workspace)
    print(f"The workspace is back, with {len(workspace.recordings())} recordings.", file=sys.stderr)
    if strays := workspace.strays():
        print(f"{len(strays)} stored files are of later recordings; add those again.", file=sys.stderr)


def _networks(parsed: argparse.Namespace) -> None:
    from neuroviz.tracking import network_files

    network_files.install(parsed.source)
    if parsed.to:
        network_files.copy_to(parsed.to)
    print(f"The tracking networks are {f'in {parsed.to}' if parsed.to else 'ready'}.", file=sys.stderr)


def _report(outcome: Any, as_json: bool, text: str) -> None:
    for warning in outcome.warnings:
        has_span = warning.start is not None and warning.end is not None
        span = f" ({warning.start:.1f} to {warning.end:.1f} s)" if has_span else ""
        print(f"{warning.level.capitalize()}: {warning}{span}", file=sys.stderr)
    print(json.dumps(outcome.to_dict(), indent=2, allow_nan=False) if as_json else text)


def _as_text(result: "Result") -> str:
    table = result.table()
    lines = [f"Quality: {result.quality}"]
    for group, rows in table[table["missing"] == ""].groupby("group", sort=False):
        lines += [str(group), *(f"  {row.feature:<40}{row.value:>10.4g} {row.unit}" for row in rows.itertuples())]
    if result.missing:
        lines.append("Missing")
        for why, names in table[table["missing"] != ""].groupby("missing", sort=False)["feature"]:
            others = f" and {len(names) - 1} more" if len(names) > 1 else ""
            lines.append(f"  {names.iloc[0]}{others}: {why}")
    return "\n".join(lines)
