import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

import liarnum
from liarnum.io import netcdf
from liarnum.scenario.loading import load

from oracle import python, scenario

EXPECTED = [-1, -0.5, 1, 0]  # the answers 1, 2.5, 7 and 4


def read(path, content, **keys):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    population = {"kernel": "constant", "file": path, **keys}
    return liarnum.Scenario(**scenario() | {"population": population}).population.opinions


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "mac_roman"])
@pytest.mark.parametrize(
    "text",
    [
        "id,größe\n1,1\n2,2.5\n3,7\n4,4\n",
        'id;" GRÖßE "\r\n1;1\r\n\r\n2;2,5\r\n;\r\n3;7,0\r\n4;4',
        "sep=;\nid;größe\n1;1\n2;2,5\n3;7\n4;4\n",
        'Survey, 2024\n\nid,größe,note\n1,1,"a, b"\n2,"2,5","two\nlines"\n3, 7 ,\n4,="4",\n',
        "größe\nid\tgröße\rWho?\tHow large?\r1\t1\r2\t2.5\r3\t+7\r4\t4e0\r",
        "Größe\n1\n2,5\n7\n4\n\n",
        "id größe\n1   1\n2   2.5\n3   7\n4   4\n",
    ],
)
@pytest.mark.filterwarnings("ignore:a.csv. Row . holds only words")
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    assert read(tmp_path / "a.csv", text.encode(encoding), column="größe", scale=[1, 7]) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "-1\n-0.5\n1\n0",
        "−1\n-0,5\n1\n0,0\n",
        "My survey\nopinion\n-1\n-.5\n1.\n0\n",
        "a,-1\nb,-0.5\nc,1\nd,0",
    ],
)
@pytest.mark.filterwarnings("ignore:a.txt. Row 2, .opinion., is taken for a header")
def test_one_number_a_line_needs_no_column(tmp_path, text):
    assert read(tmp_path / "a.txt", text) == EXPECTED


def workbook(*sheets):
    book = Workbook()
    for rows in sheets:
        page = book.create_sheet()
        for row in rows:
            page.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def array(values):
    np.save(buffer := io.BytesIO(), values)
    return buffer.getvalue()


ROWS = [["Survey"], [], ["id", " Q7"], [1, 1], [2, "2,5"], [3, 7], [4, 4.0]]


def test_workbooks_and_arrays(tmp_path):
    assert (
        read(
            tmp_path / "a.xlsx", workbook([["q7", "how far do you agree?"]], ROWS), column="q7", scale=[1, 7]
        )
        == EXPECTED
    )
    assert (
        read(tmp_path / "a.xlsx", workbook(ROWS[:-1], ROWS), column="q7", scale=[1, 7], sheet="Sheet2")
        == EXPECTED
    )
    assert read(tmp_path / "a.npy", array(EXPECTED)) == EXPECTED
    assert (
        read(tmp_path / "a.npy", array([[9, 7], [9, 5.5], [9, 1], [9, 4]]), column=2, scale=[7, 1])
        == EXPECTED
    )


def test_no_answer_is_lost_without_a_word(tmp_path):
    path, keys = tmp_path / "a.csv", {"scale": [1, 7]}
    assert read(path, "q\n1,0\n2,5\n7,0\n4,0", column=1, **keys) == EXPECTED
    assert read(path, 'note,q\n# too few,1\n"x\n",2.5\n# a comment\na,7\nb,4', column="q", **keys) == EXPECTED
    with pytest.warns(liarnum.LiarnumWarning, match="Row 2 holds only words"):
        assert read(path, "id,q\n,Response\n1,1\n2,2.5\n3,7\n4,4", column="q", **keys) == EXPECTED


def test_missing_answers_are_left_out_and_counted(tmp_path):
    with pytest.warns(liarnum.LiarnumWarning, match="3 blank or NA answers left out"):
        assert (
            read(tmp_path / "a.csv", "id,q\n1,1\n2,\n3,NA\n4,2.5\n5\n6,7\n7,4", column="q", scale=[1, 7])
            == EXPECTED
        )


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("id,q\n1,3\n2,99\n", {"column": "q"}, "row 3: 99 is off the scale"),
        ("id,q\n1,3\n2,agree\n", {"column": "q"}, "row 3: 'agree' is not a number"),
        ("id,q\n1,3\n2,2,5\n", {"column": "q"}, "row 3 has 3 cells"),
        ('id,q,note\n1,3,"open\n2,4,x\n', {"column": "q"}, "quote is never closed"),
        ("id,q7\n1,3\n", {"column": "q77"}, "Did you mean q7"),
        ("q,Q\n1,3\n", {"column": "q"}, "two columns"),
        ("id,q\n1,3\n", {}, "2 columns of numbers"),
        ("1,2\n3,4\n", {}, "commas are decimal"),
        ("q\n1,500\n200\n", {"column": "q", "scale": [0, 2000]}, "thousands or decimals"),
        ("3x\n4\n", {}, "row 1"),
        ("(3)\n4\n", {}, "row 1"),
        ("#DIV/0!\n4\n", {}, "row 1"),
        ('id,q,c\n1,3,"nice\n2,4,ok\n3,5,"good"\n4,6,x', {"column": "q"}, "row 2: a quote"),
        ("3,5\n4,25\n", {"column": 1}, "decimal ones or part two columns"),
        ("id p q\n1 3 4\n2   5\n", {"column": "p"}, "row 3 has too few cells"),
        ("", {}, "no numbers"),
        (workbook(ROWS[:-1], ROWS), {"column": "q7"}, "Set population.sheet"),
        (workbook(ROWS)[:200], {}, "damaged"),
        (array([{}]), {}, "NumPy array of numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubtful_file_is_refused_with_its_row_or_its_cause(tmp_path, content, keys, message):
    with pytest.raises(liarnum.ScenarioError, match=f"population.file: .*{message}"):
        read(tmp_path / "a", content, **{"scale": [1, 7], **keys})


def test_the_file_lies_beside_the_scenario_and_the_result_does_not_need_it(command, tmp_path):
    (folder := tmp_path / "study").mkdir()
    (folder / "a.txt").write_text("0.5\n-0.25\n")
    (folder / "s.toml").write_text(
        command("new figure-02").out.replace("size = 49", 'file = "a.txt"'), "utf-8"
    )
    assert command("run study/s.toml -o first.nc").status == 0
    (folder / "a.txt").unlink()
    assert command("run first.nc -o again.nc").status == 0
    assert netcdf.open_result(tmp_path / "again.nc").identical(netcdf.open_result(tmp_path / "first.nc"))


@pytest.mark.parametrize(("method", "name"), [("agents", "opinion"), ("fokker_planck", "density")])
def test_a_run_starts_from_the_last_state_of_an_earlier_one(tmp_path, method, name):
    tables = scenario(method=method, liar={"kappa": 1, "rho": 1})
    earlier = liarnum.run(tables | {"population": {"kernel": "parabolic", "size": 9, "zeta": 0.1}})
    netcdf.save(earlier, tmp_path / "earlier.nc")
    later = liarnum.run(
        tables | {"population": {"kernel": "parabolic", "file": tmp_path / "earlier.nc", "zeta": 0.1}}
    )
    np.testing.assert_allclose(later[name][0], earlier[name][-1], atol=1e-12)


PIECES = [*',;\t"\n\n\r .-', "1", "2,5", "7", "q", "NA", "1e999", "sep=", "\0", "é", "\ufeff"]
SAMPLES = [workbook(ROWS), array(EXPECTED), b"\x89HDF\r\n"]


@settings(max_examples=500)
@given(
    st.one_of(
        st.binary(max_size=40),
        st.builds(
            lambda parts, code: "".join(parts).encode(code, "replace"),
            st.lists(st.sampled_from(PIECES), max_size=25),
            st.sampled_from(["utf-8", "utf-16", "cp1252"]),
        ),
        st.builds(
            lambda data, at, new: data[: at % len(data)] + new + data[at % len(data) + 1 :],
            st.sampled_from(SAMPLES),
            st.integers(0, 9999),
            st.binary(max_size=2),
        ),
    ),
    st.sampled_from([None, "q", "q7", 1, 2]),
)
def test_any_file_gives_opinions_or_our_error(tmp_path_factory, content, column):
    with warnings.catch_warnings(action="ignore", category=liarnum.LiarnumWarning):
        try:
            opinions = read(tmp_path_factory.getbasetemp() / "fuzzed", content, column=column, scale=[-1, 7])
        except liarnum.ScenarioError:
            return
    assert opinions and all(-1 <= opinion <= 1 for opinion in opinions)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(10**10)
    with pytest.raises(liarnum.ScenarioError, match=r"population\.file: .*limit of 100 MB"):
        load(scenario(), {"population.opinions": None, "population.file": str(tmp_path / "huge.csv")})


@pytest.mark.parametrize(
    ("setting", "key"),
    [
        ("liar.cost=9**9**9**9*y", "liar.cost"),
        ("liar.cost=" + "(" * 5000, "liar.cost"),
        ("population.size=900000000000", "population.size"),
        ("population.size=500000000", "population.size"),
        ("liar.nu=nan", "liar.nu"),
    ],
    ids=lambda text: text[:30],
)
def test_limits_hold_under_a_cap_on_memory(command, tmp_path, setting, key):
    resource = pytest.importorskip("resource")
    (tmp_path / "s.toml").write_text(command("new figure-02").out, "utf-8")
    done = python(
        "-m",
        "liarnum",
        "run",
        "s.toml",
        "--set",
        setting,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)),
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and done.stderr.startswith(f"s.toml: {key}: ")
