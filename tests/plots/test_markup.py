import pandas as pd

import neuroviz as nv
from neuroviz import simulate
from neuroviz.plots.feature_table import feature_table, html_table, narrow_table, side_by_side_table

TYPED = '<u>"A" & {{ b }}'
SHOWN = "&lt;u&gt;&#34;A&#34; &amp; {{ b }}"


def test_what_a_user_typed_is_escaped_once_in_tables_and_in_the_report(tmp_path):
    result = nv.analyze(simulate.tapping().recording(), "finger-tapping")
    features = list(result.definition.features)
    workspace = nv.Workspace(tmp_path)
    number = workspace.save(result, "P1", condition=TYPED, note=TYPED)
    for html in (
        html_table(pd.DataFrame({TYPED: [TYPED]})),
        feature_table(features, {}, dict.fromkeys(result.features, TYPED)),
        side_by_side_table(features, {TYPED: result.features}),
        narrow_table(features, {TYPED: result.features}),
        nv.visit_report(workspace, number).split("</script>", 1)[1],
    ):
        assert SHOWN in html and "<u>" not in html.lower()
        assert "<table" in html and "&lt;table" not in html
