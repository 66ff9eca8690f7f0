"""The `neuroviz` command. Results go to standard output, messages to standard error."""

import argparse
import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NoReturn

import neuroviz as nv
from neuroviz.cli import commands, visits
from neuroviz.core.options import COMMON
from neuroviz.exams import REGISTRY
from neuroviz.models.names import MODELS, SPLITS, TASKS


def _speed_up_start_and_exit() -> None:
    """Cuts overhead that can outlast measuring one file. Process-wide; call it before numpy is imported."""
    # The matrices are small. Threads for them would only spin, on the cores that the tracker needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imported objects live until exit, so the garbage collector need not scan them.
    gc.disable()
    import_module("neuroviz.analysis")
    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise nv.InputError(f"{message[0].upper()}{message[1:]}; see '{self.prog} --help'.")


def main(arguments: list[str] | None = None) -> int:
    is_own_process = arguments is None
    arguments = sys.argv[1:] if arguments is None else arguments
    if not arguments or (arguments[0].startswith("-") and arguments[0] not in ("-h", "--help", "--version")):
        arguments = ["serve", *arguments]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has every letter
    try:
        parsed = _parser().parse_args(arguments)
        if is_own_process and parsed.run is commands.analyze:
            _speed_up_start_and_exit()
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
    choices = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Callable[[argparse.Namespace], int | None], summary: str) -> argparse.ArgumentParser:
        added = choices.add_parser(run.__name__, help=summary, description=summary)
        added.set_defaults(run=run)
        return added

    serve = command(commands.serve, "open the app")
    serve.add_argument("--port", type=int, help="default: the first free one from 8501")
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser window")
    _add_workspace(serve)
    serve.add_argument("--host", default="127.0.0.1", help="serve beyond this computer; needs NEUROVIZ_PASSWORD")
    serve.add_argument("--certificate", metavar="PEM", help="a certificate with its key, to serve over HTTPS")

    analyze = command(commands.analyze, "measure one video or keypoint file")
    analyze.add_argument("file")
    analyze.add_argument("--exam", required=True, metavar="NAME", help=", ".join(REGISTRY))
    _add_options(analyze)
    analyze.add_argument("--json", action="store_true", help="print everything as JSON")
    analyze.add_argument("--keypoints", metavar="CSV", help="also write the patient's keypoint table")
    endings = "also write this file, by its ending: csv, xlsx, zip, json, trc, c3d or mp4; may be repeated"
    analyze.add_argument("--export", action="append", default=[], metavar="PATH", help=endings)
    analyze.add_argument("--table", metavar="NAME", help="export only this table, such as cycles")
    analyze.add_argument("--blur", choices=("faces", "all", "none"), default="faces", help="in an mp4; default: faces")
    analyze.add_argument("--skeleton-only", action="store_true", help="leave the picture out of an mp4")
    analyze.add_argument("--video", metavar="FILE", help="for an mp4: the clip that a keypoint file came from")

    visit = command(visits.visit, "measure a folder with one patient's clips of one day, and say what they show")
    visit.add_argument("folder", help="its subfolders 'on' and 'off' count too, with that condition")
    visit.add_argument("--patient", required=True, metavar="CODE", help="their code, not their name")
    visit.add_argument("--date", metavar="YYYY-MM-DD", help="default: today")
    visit.add_argument("--condition", metavar="NAME", help="such as off or on")
    visit.add_argument("--minutes-since-dose", metavar="N")
    visit.add_argument("--exam", metavar="NAME", help="for the files whose exam is not recognised")
    _add_workspace(visit)
    visit.add_argument("--keep-video", action="store_true", help="store the videos too")
    visit.add_argument("--report", metavar="HTML", help="also write the report")
    visit.add_argument("--json", action="store_true", help="print everything as JSON")
    _add_options(visit)

    batch = command(commands.batch, "measure many recordings into one table or a workspace; run it again to resume")
    batch.add_argument("source", metavar="FOLDER_OR_MANIFEST")
    batch.add_argument("--exam", metavar="NAME", help="for files whose exam no manifest gives")
    batch.add_argument("--out", metavar="TABLE", help="csv, tsv, xlsx or parquet")
    batch.add_argument("--workspace", metavar="FOLDER", help="save the recordings there")
    batch.add_argument("--cores", type=int, metavar="N", help="default: all")
    batch.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    batch.add_argument("--encoding", metavar="NAME", help="the manifest's code page, such as cp1250")
    _add_options(batch)

    describe = command(commands.describe, "show how a table is read")
    _add_table(describe)

    evaluate = command(commands.evaluate, "cross-validate a model on a table, with people held out")
    _add_table(evaluate)
    evaluate.add_argument("--target", required=True, metavar="COLUMN", help="the label")
    evaluate.add_argument("--group", required=True, metavar="COLUMN", help="the person")
    evaluate.add_argument("--task", choices=TASKS, default="regression")
    evaluate.add_argument("--exclude", default="", metavar="A,B", help="numeric columns that are not features")
    evaluate.add_argument("--features", metavar="A,B", help="default: all numbers but counters, identifiers and dates")
    evaluate.add_argument("--model", choices=MODELS, default="ensemble")
    evaluate.add_argument("--split", choices=SPLITS, default="people")
    evaluate.add_argument("--site", metavar="COLUMN")
    evaluate.add_argument("--positive", metavar="LABEL", help="the class that a binary task looks for")
    evaluate.add_argument("--select", action="store_true", help="eliminate features inside each fold")
    for name, usual in (("tune", 0), ("folds", 10), ("repeats", 1), ("seed", 0)):
        evaluate.add_argument(f"--{name}", type=int, default=usual, metavar="N", help=f"default: {usual}")
    evaluate.add_argument("--save", metavar="JSON", help="also train on all rows and write the model")

    validate = command(commands.validate, "test a saved model on another table, with calibration")
    validate.add_argument("model", help="a file from 'evaluate --save' or the Models page")
    _add_table(validate)
    validate.add_argument("--target", metavar="COLUMN", help="the label; default: as in training")
    validate.add_argument("--group", metavar="COLUMN", help="the person; default: as in training, or guessed")
    validate.add_argument("--figure", metavar="HTML", help="also write the calibration figure")

    notebooks = command(commands.notebooks, "copy the example notebooks into a folder")
    notebooks.add_argument("folder", nargs="?", default="notebooks", type=Path, help="default: notebooks")

    _add_workspace(
        command(commands.doctor, "check the installation and the workspace, and print what a bug report needs")
    )

    backup = command(commands.backup, "write the whole workspace as a zip; unpacked, that is a workspace again")
    backup.add_argument("file", metavar="ZIP")
    backup.add_argument("--video", action="store_true", help="with the videos that were kept")
    _add_workspace(backup)

    _add_workspace(
        command(commands.restore, "put the newest backup in the place of a workspace's lost or damaged database")
    )

    networks = command(
        commands.networks, "fetch the tracking networks now, or move them to a computer that has no network"
    )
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
    parser.add_argument("--missing", action="append", default=[], metavar="MARK", help="a further mark for missing")
    parser.add_argument("--dictionary", metavar="FILE", help="REDCap's data dictionary")
    parser.add_argument("--json", action="store_true", help="print everything as JSON")


def _add_options(parser: argparse.ArgumentParser) -> None:
    for setting in COMMON.values():
        flag = f"--{setting.name.replace('_', '-')}"
        if setting.kind is bool:
            parser.add_argument(flag, nargs="?", const=True, metavar="true|false", help=setting.help)
        else:
            parser.add_argument(flag, metavar="|".join(setting.choices) or "N", help=setting.help)
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="one of the exam's settings")
