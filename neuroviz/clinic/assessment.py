"""A whole Fugl-Meyer assessment: one patient's items on one day, for one arm.

Each item is a recording in the workspace; one that the clinician only scores is a recording without keypoints. So an
assessment is saved as it goes, can be left and resumed, and is exported and deleted with its patient.
"""

import uuid
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.analysis import analyze
from neuroviz.cohort.columns import require
from neuroviz.core.errors import InputError
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.exams.fugl_meyer import EXAM, ITEMS
from neuroviz.exams.fugl_meyer.items import SCALE
from neuroviz.workspace import Workspace

_ENTERED = "entered by the clinician"
_COLUMN_OF_SETTING = {
    "item": "item",
    "measured_side": "side",
    "why": "why",
    "learned_score": "learned",
    "learned_by": "learned_by",
}


@dataclass(frozen=True)
class Assessment:
    """A whole Fugl-Meyer assessment: one patient's items on one day, for one arm. Each item is saved at once.

    Parameters
    ----------
    workspace
        Where it is saved, and resumed from.
    patient
        Their code.
    date
        A date, or text such as "2025-03-31".
    side
        The affected arm: "left" or "right".

    Examples
    --------
    >>> import neuroviz as nv
    >>> assessment = nv.Assessment(nv.Workspace("study"), "P017", "2025-03-31", "right")
    >>> assessment.enter("flexor-reflex", 2)
    >>> assessment.totals().iloc[-1][["so_far", "most", "not_scored"]].astype(int).tolist()
    [2, 66, 32]
    """

    workspace: Workspace
    patient: str
    date: Any
    side: str

    def record(self, result: Result, score: int | None = None, **how: Any) -> int:
        """Saves a measured item.

        Parameters
        ----------
        result
            Of the exam "fugl-meyer", with its item and side.
        score
            The clinician's. One that they gave before stays, until they give another or take it back with `enter`.
        how
            As for `Workspace.save`.

        Returns
        -------
        The recording's number.
        """
        item, side = result.settings.get("item"), result.settings.get("measured_side")
        if item not in ITEMS or side != self.side:
            raise InputError(f"This is not an item of the {self.side} arm; analyse it with the item and side options.")
        earlier = self._rows().query("item == @item")
        scores = earlier["score"].dropna()
        self._check_score(item, score)
        given = score
        if given is None and len(scores):
            given = scores.iloc[-1]
        if given is not None:
            how["score"] = given
        number = self.workspace.save(result, self.patient, date=self.date, **how)
        for entry in earlier.loc[earlier["file_name"] == _ENTERED, "recording"]:
            self.workspace.delete(entry)
        latest = self._rows().query("item == @item")["recording"].iloc[-1]
        if latest != number:  # an earlier take was saved again, but the latest one's score counts
            self.workspace.edit(latest, score=given)
        return number

    def enter(self, item: str, score: int | None) -> None:
        """Gives the clinician's score, which overrules any proposal.

        Parameters
        ----------
        item
            Its name, such as "elbow-flexion".
        score
            0, 1 or 2. None takes it back.
        """
        self._check_score(item, score)
        if len(earlier := self._rows().query("item == @item")):
            # An earlier take's score would count in the place of one that is taken back.
            for number in earlier["recording"] if score is None else earlier["recording"][-1:]:
                self.workspace.edit(number, score=score)
        elif score is not None:
            nothing = Recording.without_keypoints(np.arange(2.0), source=_ENTERED, notes={"entry": uuid.uuid4().hex})
            self.record(replace(analyze(nothing, EXAM.name, item=item, side=self.side), warnings=[]), score)

    def items(self, scale: str = SCALE) -> pd.DataFrame:
        """Lists the items.

        Parameters
        ----------
        scale
            Whose items to take.

        Returns
        -------
        A row for each. `score` is the clinician's, else the model's, else the criteria's, and `status` says which.
        """
        declared = [
            (i.name, i.title, i.section, i.measured_by, max(i.scores)) for i in ITEMS.values() if i.scale == scale
        ]
        table = pd.DataFrame(declared, columns=["item", "title", "section", "measured_by", "most"])
        rows = self._rows()
        saved = rows.assign(clinician=rows.groupby("item")["score"].ffill()).drop_duplicates("item", keep="last")
        table = table.merge(
            saved[["item", "recording", "clinician", "learned", "provisional_score", "why"]].astype({"item": "str"}),
            how="left",
        )
        sources = {"clinician": "clinician", "model": "learned", "provisional": "provisional_score"}
        table["score"] = table["clinician"].fillna(table["learned"]).fillna(table["provisional_score"]).astype(float)
        table["status"] = np.select([table[name].notna() for name in sources.values()], list(sources), "not scored")
        return table

    def totals(self, scale: str = SCALE) -> pd.DataFrame:
        """Adds the scores up.

        Parameters
        ----------
        scale
            Whose items to take.

        Returns
        -------
        A row per section, and one for the whole. `total` is NaN until every item in it is scored.
        """
        items = self.items(scale)
        return pd.DataFrame(
            {
                "section": name,
                "total": own["score"].sum(skipna=False),
                "so_far": own["score"].sum(),
                "most": own["most"].sum(),
            }
            | {"not_scored": own["score"].isna().sum(), "could_reach": own["score"].fillna(own["most"]).sum()}
            | {"unconfirmed": own["status"].isin(("model", "provisional")).sum()}
            for name, own in (*items.groupby("section", sort=False), ("Total", items))
        )

    def _rows(self) -> pd.DataFrame:
        rows = item_rows(self.workspace, str(self.patient).strip())
        day = pd.Timestamp(pd.Timestamp(self.date or "today").date())
        return rows[(rows["date"] == day) & (rows["side"] == self.side)]

    @staticmethod
    def _check_score(item: str, score: int | None) -> None:
        if item not in ITEMS or score not in (None, *ITEMS[item].scores):
            raise InputError(
                f"The item {item!r} cannot score {score!r}; use an item's name, and 0, 1 or 2 (a reflex: 0 or 2)."
            )


def item_rows(workspace: Workspace, patient: str | None = None) -> pd.DataFrame:
    """Every saved item, with its features, and with `item`, `side`, `why` and what a trained model proposed."""
    rows = workspace.table(EXAM.name, patient, settings=tuple(_COLUMN_OF_SETTING)).rename(columns=_COLUMN_OF_SETTING)
    rows = rows.assign(provisional_score=rows.get("provisional_score", np.nan), learned=rows["learned"].astype(float))
    return rows[rows["item"].isin(ITEMS)].sort_values("recording")


def examples(workspace: Workspace, item: str) -> pd.DataFrame:
    """The recordings of an item that a clinician scored."""
    rows = item_rows(workspace)
    rows = rows[(rows["item"] == item) & rows["score"].isin((0, 1, 2)) & (rows["file_name"] != _ENTERED)]
    return rows.drop(columns="learned").astype({"score": int})


def with_learned_score(result: Result, workspace: Workspace, patient: str, model: str = "linear-svm") -> Result:
    """Adds a model's score, if there are enough scored examples from other people. Simulated and real never mix."""
    from neuroviz.models import scoring, train

    if "provisional_score" in result.missing:  # what the view does not show, no model can see either
        return result
    known = examples(workspace, result.settings["item"])
    known = known[(known["patient"] != patient) & (known["simulated"] == result.simulated)]
    if scoring.shortfall(known):
        return result
    evaluation = scoring.evaluate_scorer(known, result.settings["item"], model)
    found = train(known, evaluation).predict(result).iloc[0]
    if pd.isna(found["predicted"]):
        return result
    by = (
        f"{model} on {len(known)} examples, right for {evaluation.metrics['accuracy']:.0%} of held-out "
        f"people's. {found['warning']}"
    )
    return result.with_decisions(learned_score=int(found["predicted"]), learned_by=by.strip())


def agreement(workspace: Workspace, patient: str | None = None) -> pd.DataFrame:
    """Per item and over all: how often the proposal was the clinician's score, where there are both."""
    rows = _with_proposals(workspace, patient).dropna(subset=["proposed", "score"])
    groups = [*((ITEMS[str(name)].title, own) for name, own in rows.groupby("item")), ("All items", rows)]
    return pd.DataFrame(
        {"item": title, "compared": len(own), "agreement": (own["proposed"] == own["score"]).mean()}
        | {"proposed sum": own["proposed"].sum(), "clinician's sum": own["score"].sum()}
        for title, own in groups
    )


def totals_against_clinician(source: Workspace | pd.DataFrame) -> pd.DataFrame:
    """Sets each assessment's proposed scores against the clinician's (Otten's Tables 4 and 5).

    Both totals cover only the items that have both scores. Errors cancel in a total, so read `agreement` beside it.

    Parameters
    ----------
    source
        A workspace. Or a table with a row per item: `patient`, `item`, `proposed` and the clinician's `score`, and
        `date` and `side` where a patient has several assessments. Of an item's takes, the last counts.

    Returns
    -------
    A row per assessment: the number of `items`, the share with the same score (`agreement`), the `proposed` and the
    `clinician` totals, their `difference`, and `total_accuracy`: the smaller total over the larger.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz.clinic.assessment import totals_against_clinician
    >>> items = pd.DataFrame({"patient": "P1", "item": ["a", "b"], "proposed": [2, 1], "score": [1, 2]})
    >>> totals_against_clinician(items)
      patient  items  agreement  proposed  clinician  difference  total_accuracy
    0      P1      2        0.0         3          3           0             1.0
    """
    rows = source if isinstance(source, pd.DataFrame) else _with_proposals(source)
    require(rows, "patient", "item", "proposed", "score")
    scores = rows[["proposed", "score"]]
    if not (scores.isin((0, 1, 2)) | scores.isna()).all(axis=None):
        raise InputError("A Fugl-Meyer item scores 0, 1 or 2; check the columns 'proposed' and 'score'.")
    keys = [name for name in ("patient", "date", "side") if name in rows]
    # As in `Assessment.items`, the clinician's score stays when an item is recorded again.
    rows = rows.assign(score=rows.groupby([*keys, "item"], dropna=False)["score"].ffill())
    rows = rows.drop_duplicates([*keys, "item"], keep="last").dropna(subset=["proposed", "score"])
    rows = rows.astype({"proposed": int, "score": int}).assign(same=rows["proposed"] == rows["score"])
    totals = rows.groupby(keys, dropna=False, as_index=False).agg(
        items=("same", "size"), agreement=("same", "mean"), proposed=("proposed", "sum"), clinician=("score", "sum")
    )
    both = totals[["proposed", "clinician"]]
    totals["difference"] = totals["proposed"] - totals["clinician"]
    totals["total_accuracy"] = (both.min(axis=1) / both.max(axis=1)).where(totals["difference"] != 0, 1.0)
    totals.attrs["method"] = (
        f"Proposed Fugl-Meyer scores were compared with the clinician's in {len(totals)} assessments of "
        f"{totals['patient'].nunique()} people. Totals covered the {len(rows)} items that had both scores."
    )
    return totals


def _with_proposals(workspace: Workspace, patient: str | None = None) -> pd.DataFrame:
    """The saved items, with what the model or else the criteria `proposed`."""
    rows = item_rows(workspace, patient)
    return rows.assign(proposed=rows["learned"].fillna(rows["provisional_score"]))


def assessments(workspace: Workspace, patient: str | None = None) -> list[Assessment]:
    keys = item_rows(workspace, patient)[["patient", "date", "side"]].drop_duplicates().sort_values(["patient", "date"])
    return [Assessment(workspace, code, date.date(), side) for code, date, side in keys.itertuples(index=False)]


def in_words(total: Any) -> str:
    """Words one row of `Assessment.totals`."""
    text = f"{total.so_far:.0f} of {total.most}"
    if total.not_scored:
        text += f" so far; the {total.not_scored} unscored could bring it to {total.could_reach:.0f}"
    if total.unconfirmed:
        text += f" ({total.unconfirmed} not confirmed by the clinician)"
    return text


def item_summary(assessment: Assessment) -> pd.DataFrame:
    """The items as they are shown and printed."""
    items = assessment.items()
    why = items["why"].where(items["status"] == "provisional").fillna("")
    proposed = items["learned"].fillna(items["provisional_score"]).astype(float)
    return pd.DataFrame(
        {"Item": items["title"], "Score": items["score"], "By": items["status"], "Proposed": proposed, "Why": why}
    )
