"""The views of the cohort page."""

import math
from typing import Any

import pandas as pd
import streamlit as st

from neuroviz import cohort, plots
from neuroviz.cohort.columns import declarations, numeric_columns
from neuroviz.cohort.distributions import groups_of
from neuroviz.cohort.study import reference_first
from neuroviz.plots.style import number
from neuroviz.ui.patients.views import conditions_view
from neuroviz.ui.research.script import Script, manuscript
from neuroviz.ui.shared.widgets import escape


def _radio(label: str, *options: str) -> str:
    return st.radio(label, options, horizontal=True)


def _distributions(script: Script) -> None:
    table, label = script.table, script.roles.label
    with st.container(horizontal=True, gap="medium"):
        kind = _radio("Show", "Density", "Box", "Violin", "All features", "One recording")
        feature = script.feature_box() if kind != "All features" else ""
    if label and (unlabelled := table[label].isna().sum()):
        st.caption(f"{unlabelled} of {len(table)} rows have no label and were left out.")
    if kind == "One recording":
        person = script.roles.person
        row = st.selectbox(
            "Recording",
            range(len(table)),
            format_func=lambda n: f"Row {n + 1}" + (f": {table[person].iloc[n]}" if person else ""),
            width=360,
        )
        recording = script.define("recording", table.iloc[row], f"table.iloc[{row}]")
        script.plot(plots.distribution_figure, table, feature, label, mark=float(recording[feature]))
        placed = script.run("placed", cohort.place_in_cohort, table, recording, script.features)
        script.plot(plots.placement_figure, placed, table)
        script.show(placed, "percentiles")
        return
    script.title = "Distributions"
    if feature:
        script.plot(plots.distribution_figure, table, feature, label, kind.lower())
    else:
        script.plot(plots.grid_figure, table, label, script.features)
    script.show(
        script.run("summary", cohort.summary, table, label, [feature] if feature else script.features), "summary"
    )


def _groups_table(script: Script) -> None:
    (label,) = script.needs("label")
    table, roles = script.table, script.roles
    choices = [name for name in table if name not in (label, roles.person)]
    columns = st.multiselect("Describe", choices, placeholder="All but codes, dates and the exam's measures") or None
    script.title = f"The groups of {label}"
    first = script.run("groups", cohort.describe_groups, table, label, person=roles.person, columns=columns)
    script.show(first, "groups")


def _components(script: Script) -> None:
    table = script.table
    with st.container(horizontal=True, gap="medium"):
        rule = _radio("Number of components", "Parallel analysis", "Explained variance", "Fixed")
        keep: str | float = "parallel"
        if rule != "Parallel analysis":
            keep = (
                st.number_input("Components", 1, 50, 4, width=160)
                if rule == "Fixed"
                else st.slider("Share", 0.5, 0.99, 0.9, width=260)
            )
    found = script.run("components", cohort.principal_components, table, script.features, keep)
    script.title = "Principal components"
    count = found.loadings.shape[1] - 1
    kept = f"**{count} components** explain" if count > 1 else "**One component** explains"
    text = f"{kept} {found.variance['cumulative'][count - 1]:.0%} of the variance."
    bartlett = "< 0.001" if found.bartlett_p < 0.001 else number(found.bartlett_p)
    if not math.isnan(found.kmo):
        text += f" KMO {number(found.kmo)}; Bartlett's p {bartlett}."
    st.write(text)
    st.caption(" ".join(found.notes))
    left, right = st.columns(2)
    with left:
        script.plot(plots.scree_figure, found, table)
    with right:
        script.plot(plots.scores_figure, found, table, script.roles.label)
    st.markdown("**Loadings after varimax rotation**")
    script.plot(plots.loadings_figure, found, table)
    script.show(found.loadings.reset_index(), "loadings")


def _reliability(script: Script) -> None:
    table, roles = script.table, script.roles
    if _radio("Between", "Repeats", "Raters") == "Repeats":
        (person,), within = script.needs("person"), [name for name in (roles.condition, roles.side) if name]
        script.title = "Test-retest reliability"
        alike = f" with the same {escape(' and '.join(within))}" if within else ""
        st.caption(f"Each person's first two rows{alike} are taken as repeats.")
        result = script.run("result", cohort.retest_reliability, table, person, within=within, features=script.features)
        script.plot(plots.effects_figure, result, table)
        script.show(result, "reliability")
        feature = script.feature_box("Bland-Altman plot of", result["feature"].tolist())
        pairs = script.run("pairs", cohort.repeats, table, feature, person, within)
        unit = declarations([feature], table)[0][0].unit
    else:
        numeric = numeric_columns(table)
        usual = [name for name in numeric if name.lower().startswith(("rater", "rating")) and name != roles.label]
        raters = st.multiselect("One column per rater", numeric, usual)
        if len(raters) < 2:
            st.info("Choose two columns or more.")
            return
        script.title = "Agreement of raters"
        pairs, unit = script.define("pairs", table[raters], f"table[{raters!r}]"), ""
        alpha = script.run("alpha", cohort.krippendorff_alpha, pairs, _radio("Scale", "ordinal", "interval", "nominal"))
        st.write(f"**Krippendorff's alpha: {number(alpha)}**")
        gaps = pairs.isna().any(axis=1).sum()
        st.caption("The plot shows the first two raters.")
        if gaps:
            st.caption(f"Rows that the ICC leaves out for a gap: {gaps}.")
        script.show(script.run("agreement", cohort.icc, pairs), "agreement")
    first, second = (
        script.define(name, pairs.iloc[:, n], f"pairs.iloc[:, {n}]") for n, name in enumerate(("first", "second"))
    )
    script.plot(plots.bland_altman_figure, first, second, unit, table)


def _self_baseline(script: Script) -> None:
    person, condition = script.needs("person", "condition")
    table = script.table
    if script.roles.side:  # a hand is its own baseline
        code = f"table.assign(limb=table[{person!r}].astype(str) + ' ' + table[{script.roles.side!r}].astype(str))"
        table = script.define(
            "limbs", table.assign(limb=table[person].astype(str) + " " + table[script.roles.side].astype(str)), code
        )
        person = "limb"
    if chosen := conditions_view(table, person, condition, script.features):
        normal, abnormal, distances = chosen
        script.title = "Self-baseline"
        options = {"person": person, "condition": condition, "features": script.features}
        script.record("distances", distances, cohort.condition_distances, table, normal, abnormal, **options)
        if others := (~table[condition].isin([normal, abnormal])).sum():
            st.caption(f"{others} of {len(table)} rows are in neither condition and were left out.")
        script.show(script.run("ranking", cohort.rank_features, distances), "ranking")


def _as_read(script: Script) -> None:
    for note in script.table.attrs.get("notes", ()):
        st.caption(escape(note))
    script.show(script.run("columns", cohort.describe, script.table), "columns")
    st.dataframe(script.table[:200].rename(index=lambda row: row + 1), placeholder="–")


def _comparisons(script: Script) -> None:
    kind = st.radio("Test", [*_TESTS, "Correlations"], horizontal=True)
    if kind == "Correlations":
        script.title = "Correlations between features"
        matrix = script.run("matrix", cohort.correlations, script.table, script.features)
        script.plot(plots.correlation_figure, matrix, script.table)
        script.show(matrix.rename_axis("feature").reset_index(), "correlations")
        return
    with st.container(horizontal=True):
        result = _TESTS[kind](script)
    if result is None:
        return
    script.show_notices(result.attrs.get("notes", ()))  # before any p value
    if result["q"].count():
        found = f"**{(result['q'] < 0.05).sum()} of {result['q'].count()} tests**"
        st.write(f"{found} hold at a false-discovery rate of 5% ({result.attrs['test']}).")
        script.plot(plots.effects_figure, result, script.table)
    else:
        st.info("Nothing could be tested: there are too few people, or the features do not vary.")
    script.show(result, "tests", with_notices=False)


def _test_options(script: Script, title: str, *used: str) -> dict[str, Any]:
    """Asks for the covariates, names the analysis, and gives the options that every test takes."""
    choices = [name for name in script.table if name not in (*used, script.roles.person)]
    choices.sort(key=lambda name: (name not in script.roles.covariates, name in script.features))
    kept = script.cohort.saved
    earlier = [name for name in kept.get("covariates", ()) if name in choices]
    key = f"covariates {hash((script.cohort.source, *choices))}"

    def on_change() -> None:
        kept["covariates"] = st.session_state[key]

    st.session_state[key] = earlier
    covariates = st.multiselect("Adjust for", choices, key=key, on_change=on_change, placeholder="Nothing", width=360)
    script.title = f"{title}, adjusted for {', '.join(map(str, covariates))}" if covariates else title
    return {"features": script.features, "covariates": covariates or None}


def _reference_box(script: Script, label: str) -> Any:
    groups = reference_first(groups_of(script.table, label))
    return st.selectbox("Against", groups, None, placeholder="Automatic", width=240)


def _groups(script: Script) -> pd.DataFrame:
    (label,) = script.needs("label")
    options = {"person": script.roles.person, "reference": _reference_box(script, label)}
    options |= _test_options(script, f"Differences by {label}", label)
    return script.run("result", cohort.compare_groups, script.table, label, **options)


def _trend(script: Script) -> pd.DataFrame:
    (label,) = script.needs("label")
    options = _test_options(script, f"Trends with {label}", label)
    return script.run("result", cohort.trends, script.table, label, person=script.roles.person, **options)


def _paired(script: Script) -> pd.DataFrame:
    condition, person = script.needs("condition", "person")
    present = reference_first(script.table[condition])
    first = st.selectbox("From", present, width=200)
    second = st.selectbox("To", [each for each in present if each != first], width=200)
    script.title = f"Change from {first} to {second}"
    options = {"first": first, "second": second, "within": script.roles.side, "features": script.features}
    return script.run("result", cohort.paired, script.table, condition, person, **options)


def _mixed(script: Script) -> pd.DataFrame:
    label, person = script.needs("label", "person")
    options = _test_options(script, f"Mixed models of {label}", label)
    return script.run("result", cohort.mixed_models, script.table, label, person, **options)


def _over_time(script: Script) -> pd.DataFrame | None:
    label, person = script.needs("label", "person")
    table = script.table
    choices = [name for name in table if name not in (label, person)]
    choices.sort(key=lambda name: name in script.features)  # a column of weeks may have been taken for a feature
    time = st.selectbox("Time", choices, None, placeholder="The column of visits", width=240)
    if time is None:
        return None
    visits = sorted(table[time].dropna().unique().tolist())
    baseline = st.selectbox("Baseline", visits, None, placeholder="Automatic", width=200)
    options = {"baseline": baseline, "reference": _reference_box(script, label)}
    options |= _test_options(script, f"Change over {time} by {label}", label, time)
    return script.run("result", cohort.group_by_time, table, label, time, person, **options)


_TESTS = {
    "Groups": _groups,
    "Trend with the label": _trend,
    "Paired conditions": _paired,
    "Mixed model": _mixed,
    "Group by time": _over_time,
}


VIEWS = {
    "Distributions": _distributions,
    "The groups": _groups_table,
    "Comparisons": _comparisons,
    "Components": _components,
    "Reliability": _reliability,
    "Self-baseline": _self_baseline,
    "The table as read": _as_read,
    "For a paper": lambda script: manuscript(script.cohort.source, script.table, list(script.analyses.values())),
}
