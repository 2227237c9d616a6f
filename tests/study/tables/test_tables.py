"""Files of every format give the same table, and none can exhaust the machine."""

import gzip
import os
import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from sclb.study import write_table
from sclb.study.tables import Sheet, as_text, read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TABLE = pd.DataFrame({"id": ["a", "b", "c"], "age": [30.5, None, 41], "sex": ["f", "m", "f"]})
TEXT = [["a", "30.5", "f"], ["b", "", "m"], ["c", "41", "f"]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(kind, path):
    coded = TABLE.assign(sex=[1, 2, 1])
    labels = {"sex": {1: "f", 2: "m"}}
    if kind.startswith("stata"):
        coded.to_stata(path, write_index=False, value_labels=labels, version=int(kind[-3:]))
    elif kind == "spss":
        declared = {"variable_value_labels": labels, "missing_ranges": {"age": [999]}}
        pyreadstat.write_sav(coded.fillna(999), path, **declared)
    elif kind == "parquet":
        TABLE.astype({"sex": "category", "age": "float32"}).set_index("id").to_parquet(path)
    else:
        write_table(pd.DataFrame(TEXT, columns=TABLE.columns), f"{path}.{kind}")
        os.replace(f"{path}.{kind}", path)


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("kind", ["csv", "xlsx", "stata 114", "stata 118", "spss", "parquet"])
def test_every_format_is_told_by_its_content_and_a_cut_one_is_refused(kind, zipped):
    save(kind, "table")
    content = Path("table").read_bytes()
    Path("table").write_bytes(gzip.compress(content) if zipped else content)
    for id in ("id", None):
        assert read_table("table", id=id)[["id", "age", "sex"]].to_numpy().tolist() == TEXT
    if zipped or kind != "csv":
        Path("table").write_bytes(Path("table").read_bytes()[:30])
        with pytest.raises(ValueError, match=r"table: (cannot be read as|not a readable)"):
            read_table("table")


@pytest.mark.parametrize(
    ("kind", "module"), [("spss", "pyreadstat"), ("parquet", "pyarrow.parquet")]
)
def test_a_format_that_needs_an_extra_says_what_to_install(kind, module, monkeypatch):
    save(kind, "table")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ModuleNotFoundError, match=f"pip install {module.split('.')[0]}`"):
        read_table("table")


@pytest.mark.parametrize(
    "text",
    [
        '"","age","sex"\n"1",30,"f"\n"2",41,"m"\n',
        '"age","sex"\n"1",30,"f"\n"2",41,"m"\n',
        "Clinic export\n\nrownames;age;sex\n1;30;f\n2;41;m\n",
    ],
)
def test_the_header_is_found_with_no_id_and_rs_row_names_are_kept(text):
    Path("x.csv").write_text(text, encoding="utf-8")
    table = read_table("x.csv")
    assert table.to_dict("list") == {"rownames": ["1", "2"], "age": ["30", "41"], "sex": ["f", "m"]}


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
def test_any_id_survives_every_format(suffix):
    pieces = [
        *"a1 '\"=+-@,;|\t\r\n\x01\x1aé字._",
        "_x0041_",
        "_x005F_",
        "=1+1",
        "007",
        "1e5",
        "NA",
        "TRUE",
    ]
    rng = np.random.default_rng(0)
    drawn = ("".join(rng.choice(pieces, rng.integers(1, 5))) for _ in range(3000))
    ids = [text for text in dict.fromkeys(map(as_text, ["a\r=1+1", "'=1+1", *drawn])) if text]
    write_table(pd.DataFrame({"id": ids, "action": "x"}), f"plan.{suffix}")
    assert list(map(as_text, read_table(f"plan.{suffix}", id="id").id)) == ids
    if suffix != "xlsx":
        cells = pd.read_csv(f"plan.{suffix}", sep={"csv": ",", "tsv": "\t"}[suffix], dtype=str).id
        assert len(cells) == len(ids) and not cells.str.match(r"[=+@]|-\D").any()


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
@pytest.mark.parametrize(("corner", "on_own_sheet"), [("CQ1048576", False), ("XFD1048576", True)])
def test_a_stray_cell_in_a_far_corner_costs_no_memory(corner, on_own_sheet):
    book = openpyxl.Workbook()
    for row in [("id", "age"), *((f"p{i}", i) for i in range(500))]:
        book.active.append(row)
    (book.create_sheet() if on_own_sheet else book.active)[corner] = "x"
    book.save("people.xlsx")
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)\n"
        "from sclb.study.tables import read_table; print(read_table('people.xlsx', id='id').shape)"
    )
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", code], env=variables, capture_output=True)
    assert done.stdout.strip() == b"(500, 2)"
    assert (b"see row 1048576" in done.stderr) != on_own_sheet


def test_a_small_file_that_unzips_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("sclb.study.tables._file_sizes.BYTES", 10_000)
    Path("x.gz").write_bytes(gzip.compress(b"id\n" + b"a\n" * 10_000))
    with pytest.raises(ValueError, match="more bytes than the limit of 10,000"):
        read_table("x.gz")


def test_an_interrupted_write_leaves_no_empty_file(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    for step in ("link", "replace"):
        monkeypatch.setattr(os, step, interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_table(TABLE, "out.csv")
    assert not os.listdir()


@pytest.mark.parametrize(
    "spelling",
    [
        "2025-03-14",
        "2025/3/14",
        "14/03/2025",
        "3/14/2025",
        "14.03.2025",
        "14 Mar 2025",
        "March 14, 2025",
        "14-Mar-2025",
        "2025-03-14T01:00:00+01:00",
        "3/14/2025 12:00 AM",
        date(2025, 3, 14),
        pd.Timestamp("2025-03-14"),
    ],
)
def test_a_date_is_its_number_of_days(spelling):
    sheet = Sheet(pd.DataFrame({"day": [spelling]}), "table")
    assert sheet.kind("day") == "dates"
    assert sheet.dates("day", None)[0].tolist() == [(date(2025, 3, 14) - date(1970, 1, 1)).days]


@pytest.mark.parametrize(
    ("place", "rows"),
    [
        (
            0,
            [["Response ID", "How old are you?", "Site"], ['{"ImportId":"_recordId"}', "{}", "{}"]],
        ),
        (0, [["", "years", ""]]),
        (0, [["-", "", "-"]]),
        (0, [["code", "(years)", "name"]]),
        (9, [["id", "age", "site"]]),
        (9, [["Subtotal", "216", ""]]),
        (20, [["Total", "590", ""], ["Mean", "29.5", ""], ["Source: the registry", "", ""]]),
        (20, [["everyone", "590", ""]]),
    ],
)
def test_rows_that_are_not_people_are_left_out(place, rows):
    people = [[f"p{i}", str(20 + i), "average" if i % 2 else "total"] for i in range(20)]
    table = pd.DataFrame(people[:place] + rows + people[place:], columns=["id", "age", "site"])
    with pytest.warns(UserWarning, match="left out as"):
        assert Sheet(table, "table", "id").table.to_numpy().tolist() == people
    # Categories that are called average and total are no summaries.
    by_site = pd.DataFrame(people, columns=table.columns).iloc[:, ::-1]
    assert len(Sheet(by_site, "table", "id")) == len(Sheet(by_site, "table")) == 20
