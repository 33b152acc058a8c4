"""Surveys as their publishers and other programs write them: codes, words, weights, labels and odd headers."""

import json
import pickle
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from openpyxl import Workbook

import liarnum
from liarnum import LiarnumWarning, Scenario, ScenarioError, results
from liarnum.cli.summary import summary
from liarnum.io.surveys import labelled
from liarnum.models.binding import bind_start
from liarnum.numerics.cubics import WEIGHTS, nodes_of
from liarnum.scenario.loading import load
from liarnum.solvers import start
from liarnum.solvers.solution import Solution
from liarnum.sweeps import points

pytestmark = pytest.mark.filterwarnings("ignore::liarnum.LiarnumWarning")

FIVE = {"scale": [1, 5]}
WORDS = ["Never", "Not often", "Don't mind", "Très souvent", "Always"]


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tables(content=None, state=None, **keys):
    """With no `content`, the file has been written."""
    if content is not None:
        with open("survey", "wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
    population = {"kernel": "constant", "file": "survey", **keys}
    return {"population": population, "state": state or {}, "solver": {"dt": 1, "t_end": 1}}


def read(content=None, **keys):
    """The answers on a scale from 1 to 5, and the warnings."""
    population = load(tables(content, **FIVE | keys)).population
    return [2 * opinion + 3 for opinion in population.opinions], "\n".join(population.reading_warnings)


def refusal(content=None, **keys):
    with pytest.raises(ScenarioError) as caught:
        read(content, **keys)
    return str(caught.value)


Q = {"column": "q"}
QUALTRICS = (
    'StartDate,q\nStart Date,Trust in the press\n"{""ImportId"":""startDate""}","{""ImportId"":""QID1""}"\n'
    "2024-01-05 10:00,4\n2024-01-05 11:00,2\n"
)


@pytest.mark.parametrize(
    ("content", "keys", "warning"),
    [
        (",0\n0,4\n1,2\n", {"column": 2}, "Row 1 holds only headings"),
        (",0,1\n0,4,5\n1,2,5\n", {"column": 2}, "Row 1 holds only headings"),
        ("id,1,2\n71,4,5\n72,2,5\n", {"column": 2}, "Row 1 holds only headings"),
        ("0\n4\n2\n", {"first_row": 2}, None),
        ("4\n4\n2\n", {"column": "4"}, None),
        ("who,q,,p,\n,1,2,1,2\nann,4,1,1,1\nbob,2,1,1,1\n", Q, "spans columns 2 to 3, and the first"),
        ("who,q\n,1\nann,4\nbob,2\n", Q | {"first_row": 3}, None),
        (QUALTRICS, Q, "Rows 2 to 3 hold only words"),
        (QUALTRICS, {"column": 2}, "Rows 2 to 3 hold only words"),
        ("p,q\nHow old?,How sure?\n1,4\n1,2\n", Q, "Row 2 holds only words"),
        ("id,q,\n,Response,Other\n8,4,cats\n9,2,\n", Q, "Row 2 holds only words"),
        ("who,q\nName,Trust\nann,4\nbob,2\n", Q | {"first_row": 3}, None),
        ("who,q\nann,4\nbob,2\n", {}, None),
        ("q,media\n4,1;3\n2,2;3\n", {"column": 1}, None),
        ("q,media\n4,1|3\n2,2|3\n", {"column": 1}, None),
        ("4,1;3\n2,2;3\n", {"column": 1, "separator": ","}, None),
        ("id;q\n1;4,0\n2;2,0\n", {"column": 2}, None),
        ("id q\n1 4,0\n2 2,0\n", Q, None),
        *((f'"q"\n"1"{mark}4\n"2"{mark}2\n', Q, None) for mark in ",;\t "),
        ('"p" "q"\n"Ann Lee" "a b" 4\n"Bob" "c" 2\n', Q, None),
        ('"p","q"\n"1",4,\n"2",2,\n', Q, "If the first cells are row names"),
        ("p\tq\n1\t5\t4\n2\t5\t2\n", {"column": 3, "first_row": 2}, None),
        (",topic,q\n1,q,4\n2,tax,2\n", Q, None),
        ('id,note,q\n1,"a, b\nc, d",4\n2,,2\n', Q, "spans lines that look like rows"),
        ('q,note\nTrès souvent,a\nNot often,"5 inch\nNever,screen"\n', Q | {"scale": WORDS}, "stray quotes"),
        ("q\n4. Liberal\n-9. Refused\n2 - Moderate\n", Q | {"missing": [-9]}, "1 answer"),
        ("q\n4. Très souvent\n2. Not often\n", Q | {"scale": WORDS}, None),
        ("who,q\nMean,4\nSD,2\n", Q, "If it sums up others"),
        ("Nevr\nTrès souvent\nNot often\n", {"scale": WORDS}, "'Nevr', is taken for a header"),
        ("q\n150%\n50%\n", {"scale": [0, 2]}, "read as fractions"),
        ('id,q,note,a,b\n1,4,"x\ny",3,3\n2,2,,1,1\n', Q, None),
        ('id\tnote\tq\n1\t"x\ny"\t4\n2\t\t2\n', Q, None),
        ("who,q\nann,4\nTotal,2\n", Q, "If it sums up others"),
        ("q\n4\n88.0\n-9\n refused\n.n:  No answer\n2\n", {"missing": [88, -9, "Refused"]}, "4 answers left"),
        ("q\n4\n3\n3\n2\n", {"missing": 3}, "2 answers left out; 2 remain. Left out: 2 for 3."),
        ("id,q\n1, TRÈS  souvent\n2,not often\n".encode("mac_roman"), {"scale": WORDS}, None),
        ("Très souvent\nNot often\nNA\n", {"scale": WORDS}, "1 blank or NA answer"),
        ("q\nYes, often\nNone\n", {"scale": ["a", "None", "b", "Yes, often", "c"]}, None),
        ("q\n4.0\n2\n", {"scale": ["Left", 2, "3", 4, "Right"]}, None),
        ("q\n75%\n25 %\n", {"scale": [0, 100]}, None),
        ("q\n75%\n25 %\n", {"scale": ["0", "1"]}, None),
    ],
)
def test_the_answers_alone_are_read(content, keys, warning):
    answers, warnings = read(content, **keys)
    assert answers == [4, 2]
    assert warning in warnings if warning else not warnings


@pytest.mark.parametrize(
    ("content", "keys", "key", "value"),
    [
        ("0\n0.5\n-0.25\n", {}, "first_row", 1),
        ("0,1\n3,4\n", {"column": 2}, "first_row", 1),
        ("who,q,p\n,1,2\nann,4,1\n", Q, "first_row", 2),
        ("a,q,b,c\n1,2,3,4\n5,5,1,1\n", Q, "first_row", 2),
        ("q\nSo-so\n3\n", {}, "first_row", 3),
        ("4,1;3\n2,2;3\n", {"column": 1}, "separator", ";"),
        ("Wave 1,4\nWave 2,2\n", {"column": 2}, "separator", ","),
        ("4,5 1\n2,5\n3,5 2\n", {"column": 1}, "separator", ","),
        ("name score, points\nAnn 3,5\nBob 4,2\n", {"column": 2}, "separator", ","),
        ("3,5% 1\n4,2% 2\n", {"column": 1}, "separator", ","),
        ("3,5 good\n4,2 yes, very\n2,5 no\n", {"column": 1}, "separator", ","),
        ("1\u00a03,5\n2\u00a04,2\n", {"column": 2}, "separator", ","),
        ("1 3,5\n2\t4,2\n3 2,5\n", {"column": 2}, "separator", ","),
        ("q\n1,4\n2,2\n3,1\n", Q, "separator", ";"),
    ],
)
def test_what_cannot_be_told_asks_for_the_key_that_settles_it(content, keys, key, value):
    keys = keys | {"scale": [-1, 5]}
    answers, warnings = read(content, **keys)
    assert f"population.{key}" in warnings
    assert read(content, **keys, **{key: value}) == (answers, "")


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("id q\n1 4,5\n2 \n3 2,5\n", Q, "row 3 has too few cells"),
        ("1 4,5\n2 2,5\n", {"column": 1}, 'set population.separator = " "'),
        *(
            (f"{other},q\n{first},Heartily\n{second},3\n{third},4\n", {"column": column}, "row 2: 'Heartily'")
            for other, first, second, third in [
                ("at", "9:00", "9:05", "9:10"),
                ("who", "ann", "bob", "cy"),
                ("id", "P1", "P2", "P3"),
                ("p", "Hardly", "4", "2"),
            ]
            for column in ("q", 2)
        ),
        ("q\nStrongly agree\n3\n", {}, "row 2: 'Strongly agree' is not a number"),
        ("n,q\n1,Yes\n2,No\n3,Yes\n", {}, "may be ids"),
        ("caseid,q\n4,Yes\n2,No\n", {}, "may be ids"),
        ("kids,q\n4,Agree\n2,Disagree\n", {}, "may be ids"),
        ('id\tsaid\tq\n1\t"so\t5\n2\tso"\t3\n3\t\t1\n', Q, "row 2: a quote opens here and closes in row 3"),
        ('id,said,q\n1,"so,5\n2,,4\n3,so",3\n', Q, "row 2: a quote opens here and closes in row 4"),
        ('a\tb\tq\tc\n"so\tso"\t3\t1\nx\ty\t2\t2\n', Q, "row 2 has too few cells, as quotes"),
        ("id,q,\n,press,courts\n1,4,2\n2,1,1\n", Q, "Set column to one of press, courts"),
        ("q\n3\n88\n77\n88\n", {}, "row 3: 88 is off the scale from 1 to 5. Nor can these be read: 77."),
        ("id,q\n1,Often\n2,Never\n", Q, "list them in order in population.scale"),
        ("q\nNever\nOften\n", {"scale": WORDS}, "row 3: 'Often' is not a word of the scale"),
        ("q\nNever\n2\n", {"scale": WORDS}, "row 3: 2 is not a word of the scale"),
        ("q\n3\n5\n4\n", {"column": "5"}, "no column '5'"),
        ("q\n3\n", {"first_row": 9}, "nothing from row 9 on"),
        ("q\n3\n", {"missing": [3]}, "only missing ones"),
        ("q\n3\n", {"scale": ["Yes", " yes"]}, "population.scale: a scale takes two or more words"),
        ("q\n3\n", {"scale": [1, 2, 3]}, "two different ends"),
        ("q\n3\n", {"scale": WORDS, "missing": ["never"]}, "in both scale and missing"),
        ("q\n3\n", {"missing": [True]}, "population.missing: an answer is a finite number or words"),
        ("q,w\n3,1\n4,-2\n", Q | {"weight_column": "w"}, "column 'w': row 3: the weight -2 is negative"),
        ("q,w\n3,1e999\n", Q | {"weight_column": "w"}, "column 'w': row 2: the number is too large"),
        ("q,w\n3,0\n", Q | {"weight_column": "w"}, "no row has both"),
        ("q,w\n3,1\n", Q | {"weight_column": "w", "network": []}, "a network needs each once"),
        ("q\n3\n4\n", {"file": None, "scale": None, "opinions": [0], "weights": [1, 2]}, "one for each"),
    ],
)
def test_a_guess_that_could_change_the_opinions_is_refused(content, keys, message):
    assert message in refusal(content, **keys)


def test_a_respondent_is_no_header_for_a_word_beside_an_index():
    assert read(",q,age\n0,1,Old\n1,4,30\n", **Q)[0] == [1, 4]


def test_a_workbook_is_read_as_it_is_shown():
    book = Workbook()
    page = book.active
    for row in [("id", "Trust"), (None, "press", "courts"), (1, 0.75, 3), (2, 0.25, 5, "a remark")]:
        page.append(row)
    page.merge_cells("B1:C1")
    page["B3"].number_format, page["B4"].number_format = "0%", "0.0%"
    page["C3"].number_format = '0"%"'  # a mere suffix
    page.row_dimensions[4].hidden = True
    book.save("survey")
    assert read(column="press", scale=[0, 100])[0] == read(column="press", scale=[0, 1])[0] == [4, 2]
    answers, warnings = read(column="courts")
    assert answers == [3, 5]
    assert "hidden or filtered rows are read too: 1 of 2, first row 4" in warnings
    assert "Set column to one of press, courts" in refusal(column="trust")


LABELS = {
    1: "1. Never",
    2: "2. Not often",
    3: "Don’t mind",
    4: "Très souvent",
    5: "Always",
    -9: "-9. Refused",
}
FRAME = pd.DataFrame(
    {"Q1": [4, -9, 77, 2, np.nan, 88, 3], "wt": np.float32([0.1, 1, 1, 0.3, 1, 1, 0]), "s": "x"}
)


def write_spss():
    pyreadstat.write_sav(
        FRAME,
        "survey",
        column_labels={"Q1": "How often"},
        variable_value_labels={"Q1": LABELS | {77: "Away"}},
        missing_ranges={"Q1": [{"lo": 70, "hi": 80}, 88]},
    )


def write_stata():
    frame = FRAME.assign(Q1=[4, -9, "a", 2, np.nan, "z", 3])
    pyreadstat.write_dta(
        frame,
        "survey",
        column_labels={"Q1": "How often"},
        variable_value_labels={"Q1": LABELS | {"a": "Away"}},
        missing_user_values={"Q1": ["a", "z"]},
    )


@pytest.mark.parametrize(("write", "code"), [(write_spss, "77"), (write_stata, "'.a'")])
def test_stata_and_spss_files_bring_their_labels_and_missing_codes(write, code, monkeypatch):
    write()
    monkeypatch.setattr(labelled, "_CHUNK", 1)
    for keys in (
        {"column": "q1", "missing": [-9]},
        {"column": "how often", "missing": ["refused"], "scale": WORDS},
        {"column": 1, "missing": ["-9. Refused"], "scale": WORDS},
    ):
        answers, warnings = read(**keys)
        assert answers == [4, 2, 3]
        assert "4 answers left out" in warnings
        assert f"1 for {code} (Away)" in warnings
    population = load(tables(**keys, weight_column="wt")).population
    assert population.weights == pytest.approx([0.1, 0.3])
    assert "column Q1 (How often): 2 answers, 5 left out" in population.read["file"].summary
    assert "row 2: -9 (-9. Refused) is off the scale" in refusal(column="Q1")
    assert "despite their labels: -9" in read(column="Q1", scale=[-9, 5])[1]
    assert "Did you mean Q1?" in refusal(column="q11")
    assert "3 variables. Set column" in refusal()
    monkeypatch.setattr(labelled, "MOST_RESPONDENTS", 6)
    assert "limit of 6 rows" in refusal(column="Q1")
    with open("survey", "r+b") as file:
        file.truncate(200)
        assert "may be damaged" in refusal(column="Q1")
        file.truncate(10**10)
        assert "limit of 2 GB" in refusal(column="Q1")


@pytest.mark.parametrize("version", [114, 117, 119])
def test_each_version_of_stata_gives_its_floats_as_typed(version):
    pd.DataFrame({"q": np.float32([0.1, -0.3])}).to_stata("survey", version=version, write_index=False)
    assert load(tables()).population.opinions == [0.1, -0.3]


def test_spss_names_its_extra_if_that_is_absent(monkeypatch):
    write_spss()
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert 'pip install ".[spss]"' in refusal(column="Q1")


WEIGHTED = "q;w;age\n1;0,5;20\n88;9;30\n3;1,5;88\n4;0;50\n2;;60\n5;3;70\n2;-9;80\n"
KEYS = Q | FIVE | {"weight_column": "w", "missing": [88, -9]}


def test_agents_are_drawn_by_their_weights_and_with_their_traits():
    given = tables(WEIGHTED, {"age": {"start": {"column": "age"}}}, **KEYS, size=25)
    draws = set()
    for seed in range(20):
        scenario = load(given, {"solver.seed": seed})
        opinions = start.opinions(scenario)
        assert (opinions == start.opinions(scenario)).all()
        ages = bind_start(scenario, opinions)["age"]
        assert set(zip(opinions, ages, strict=True)) == {(-1, 20), (0, 88), (1, 70)}
        counts = np.unique(opinions, return_counts=True)[1]
        assert counts.tolist() in ([2, 8, 15], [3, 7, 15])  # of 2.5, 7.5 and 15
        draws.add((counts[0], opinions[0]))
    assert {count for count, _ in draws} == {2, 3}
    assert len(start.opinions(load(given, {"population.size": None}))) == 3
    doubt, left_out = scenario.population.reading_warnings
    assert "in column 'age', 88 is read as it stands" in doubt
    assert "4 answers left out; 3 remain. Left out: 3 for a weight that is 0 or missing, 1 for 88" in left_out
    assert load(given, {"state.age.start": {"column": "age", "missing": [88]}}).state["age"].start == [20, 70]


def test_weights_weight_the_starting_density():
    scenario = load(tables(WEIGHTED, **KEYS, size=7))
    density = start.density(scenario, 3)
    mean = density.values * nodes_of(density.faces) @ WEIGHTS @ np.diff(density.faces)
    assert mean == pytest.approx((3 - 0.5) / 5, abs=1e-5)
    assert start.cell_averages(scenario, density, 3) * 2 / 3 == pytest.approx([0.1, 0.3, 0.6])


def stand_in(scenario, monitor=None):
    """In the place of a run."""
    return Solution(dict.fromkeys(["mean_opinion", "variance", "clusters"], ((), 1)))


def test_what_was_read_stays_with_the_scenario_and_its_result(tmp_path):
    with pytest.warns(LiarnumWarning) as seen:
        scenario = load(tables("q\n1\n88\n5\n3\n", **FIVE, missing=[88], network=[[0, 1], [2, 3]]))
        (tmp_path / "survey").unlink()
        copies = [Scenario(**json.loads(scenario.to_json())), pickle.loads(pickle.dumps(scenario))]
    assert copies == [scenario, scenario]
    of_file, of_network = (str(warning.message) for warning in seen)
    result = results.dataset(stand_in(scenario), copies[0])
    assert result.attrs["warnings"] == f"{of_file}\n{of_network}"
    assert summary(result)[0] == ("read", "survey, column q: 3 answers, 1 left out")
    assert load(result, {"population.opinions": [0, 0, 0]}).population.reading_warnings == [of_network]
    assert load(result, {"population.network": [[0, 2]]}).population.reading_warnings == [of_file]
    weighted = load(tables(WEIGHTED, **KEYS, size=9))
    assert Scenario(**json.loads(weighted.to_json())) == weighted


def test_a_sweep_keeps_each_warning_once(monkeypatch):
    monkeypatch.setattr(points, "solve", stand_in)
    study = tables("p,q\n1,NA\nNA,NA\n2,3\n", **FIVE)
    result = liarnum.sweep(study, {"population.column": [1, 2], "solver.seed": [1, 2]})
    first, second = result.attrs["warnings"].split("\n")
    assert "1 blank" in first and "2 blank" in second
    assert not result["failed"].any()
    assert not any(result["notes"].values.flat)


def test_labels_that_are_numbers_are_the_answers():
    pd.DataFrame({"q": pd.Categorical(["4", "2", "5"])}).to_stata("survey", write_index=False)
    answers, warnings = read()
    assert answers == [4, 2, 5] and "the labels are read" in warnings


def test_ids_before_words_are_no_opinions_but_names_before_numbers_do_no_harm():
    assert "may be ids" in refusal("person,q\n2,Yes\n3,No\n5,Yes\n")
    assert read("name,q\nAnn,1\nBob,2\nCy,3\n") == ([1, 2, 3], "")
