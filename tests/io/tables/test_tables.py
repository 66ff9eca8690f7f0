import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import neuroviz as nv
from neuroviz import cohort
from neuroviz.cli import main

CLEAN = "person,date,state,speed,count\n007,2025-03-31,on,1.25,1200\n012,2025-04-01,off,,3\nZoë,2025-04-13,on,-0.5,4\n020,2025-04-02,on,2.0,5\n"
EXPECTED = pd.DataFrame(
    {
        "person": ["007", "012", "Zoë", "020"],
        "date": pd.to_datetime(["2025-03-31", "2025-04-01", "2025-04-13", "2025-04-02"]).as_unit("us"),
        "state": ["on", "off", "on", "on"],
        "speed": [1.25, np.nan, -0.5, 2],
        "count": [1200, 3, 4, 5],
    }
)


def read(tmp_path, content, **options):
    (path := tmp_path / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return nv.read_table(path, **options)


def with_dates(pattern):
    text = CLEAN
    for day in EXPECTED["date"]:
        text = text.replace(f"{day:%Y-%m-%d}", format(day, pattern))
    return text


VARIANTS = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n"),
    "european": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "title and notes": "Study 3, spring\n\n" + CLEAN + ",,,,\nTotal,,,2.75,1212\nExported by the clinic system\n",
    "missing words": CLEAN.replace(",,", ",N/A,"),
    "spaces and case": CLEAN.replace(",", " , ").replace("on , 2.0", "ON\u00a0, 2.0"),
    **{
        pattern: with_dates(pattern)
        for pattern in ("%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%d %b %Y", '"%B %d, %Y"', "%Y/%m/%d 00:00")
    },
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_tables_as_people_save_them(tmp_path, variant):
    pd.testing.assert_frame_equal(read(tmp_path, VARIANTS[variant]), EXPECTED)


def test_xlsx_and_parquet(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["A title"],
        [],
        list(EXPECTED),
        *EXPECTED.astype(object).where(EXPECTED.notna(), None).to_numpy().tolist(),
    ):
        book.active.append(row)
    book.active["A4"].value, book.active["A4"].number_format = 7, "000"
    book.save(tmp_path / "a.xlsx")
    EXPECTED.to_parquet(tmp_path / "a.parquet")
    for name in ("a.xlsx", "a.parquet"):
        pd.testing.assert_frame_equal(nv.read_table(tmp_path / name), EXPECTED)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,day\n1,01/02/2024\n2,03/04/2024\n", "line 2, '01/02/2024' could have the day or the month first"),
        ('a,b\nx,"1,234"\ny,5\n', "decimal mark or a thousands separator"),
        (CLEAN.replace(",4\n", ",<4\n"), "column count, line 4, '<4' stands among numbers"),
        ("a,b,a\n1,2,3\n", "two columns called 'a'"),
        ("1,2\n3,4\n", "no header"),
        ("a,b\n", "no rows"),
        ('a,b\n"x,1\ny,2\n', "quotation marks"),
        ("a,b,c\n1,2,3\n1,2,3,4\n", "Line 3 .* more cells"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (b"\x00\x01\x02\x03" * 50, "not a text table"),
        pytest.param("a,b\n" + ",,,,,,,,,,\n" * 1_000_000, "over the limit", id="huge"),
    ],
)
def test_what_is_ambiguous_or_broken_gets_its_cause(tmp_path, content, cause):
    with pytest.raises(nv.InputError, match=cause):
        read(tmp_path, content)


def test_options_settle_what_is_ambiguous(tmp_path):
    table = read(tmp_path, "name,day\nŁoś,01/02/2024\n".encode("cp1250"), dates="dmy", encoding="cp1250")
    assert table.iloc[0].tolist() == ["Łoś", pd.Timestamp("2024-02-01")]


def test_describe_shows_how_a_file_was_read(capsys):
    assert main(["describe", str(nv.demo("cohort_tapping.csv")), "--json"]) == 0
    described = json.loads(capsys.readouterr().out)
    assert (
        described["rows"] == 240
        and described["columns"][0] | {"column": "person", "type": "text"} == described["columns"][0]
    )
    roles = described["roles"]
    assert (roles["person"], roles["label"], roles["site"]) == ("person", "score", "site")
    assert "amplitude_mean" in roles["features"] and "rater_1" not in roles["features"]


def test_visionmds_export_gives_a_paired_comparison(reference):
    table = nv.read_table(reference / "tables/tapping_on_off.xlsx")
    roles = cohort.guess_roles(table)
    result = cohort.paired(table, roles.condition, roles.person, within=roles.side).set_index("feature")
    assert len(result) == 23 and (result["n"] == 12).all()
    assert (
        result.loc["MeanSpeed", ["first", "second"]].tolist() == ["Off", "On"]
        and result.loc["MeanSpeed", "difference"] > 0
    )


def test_full_width_digits_are_numbers_and_other_scripts_stay_text(tmp_path):
    (tmp_path / "t.csv").write_text("person,score,other\nA,１２．５,٣\nB,2.5,٤\n", encoding="utf-8")
    table = nv.read_table(tmp_path / "t.csv")
    assert table["score"].tolist() == [12.5, 2.5]
    assert table["other"].tolist() == ["٣", "٤"]
