"""Networks in all their forms, and what a survey's other columns give: ids and traits."""

import gzip
import json
import pickle
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from scipy import sparse

import liarnum
from liarnum import LiarnumWarning, Scenario, ScenarioError
from liarnum.io.networks import edge_lists
from liarnum.io.surveys import formats
from liarnum.scenario.loading import check_changes, load
from liarnum.solvers.solution import Solution
from liarnum.sweeps import points

pytestmark = pytest.mark.filterwarnings("error::liarnum.LiarnumWarning")

EDGES = [(0, 1, 2.5), (2, 1, 1), (3, 0, 4)]
ONE_WAY = np.array([[0, 2.5, 0, 0], [0, 0, 0, 0], [0, 1, 0, 0], [4, 0, 0, 0]])
BOTH_WAYS = ONE_WAY + ONE_WAY.T
SOLVER = {"dt": 0.5, "t_end": 0.5}


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, name="edges.csv"):
    with open(name, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return name


def tables(state=None, **population):
    start = {} if "file" in population else {"opinions": [-1, -0.5, 0.5, 1]}
    return {"population": {"kernel": "constant"} | start | population, "state": state or {}, "solver": SOLVER}


def matrix(given, **keys):
    return load(tables(network=given, **keys)).population.adjacency().toarray()


def refusal(**keys):
    with pytest.raises(ScenarioError) as caught:
        load(tables(**keys))
    return str(caught.value)


PLAIN = "0,1,2.5\n2,1,1\n3,0,4\n"
FILES = {
    "bare": PLAIN,
    "header": "source,target,weight\n" + PLAIN,
    "weights left off": "0,1,2.5\n2,1\n3,0,4",
    "columns in another order": "Weight,To,From\n2.5,1,0\n,1,2\n4,0,3\n",
    "German Excel": "Netz 2020;;\r\n\r\nQuelle;Ziel;Stärke\r\n0;1;2,5\r\n2;1;1\r\n3;0;4\r\n".encode("cp1252"),
    "declared separator": "sep=:\n" + PLAIN.replace(",", ":"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "spaces and decimal commas": "0 1 2,5\n2 1 1,0\n3 0 4,0\n",
    "Gephi": "Source,Target,Type,Id,Label,Weight\n0,1,Directed,7,a b,2.5\n2,1,Directed,8,,1\n3,0,Directed,9,,4\n",
    "pandas": pd.DataFrame(EDGES, columns=["source", "target", "weight"]).to_csv(),
    "pandas, other names": pd.DataFrame(EDGES, columns=["a", "b", "c"]).to_csv(),
    "pandas, no names": pd.DataFrame(EDGES).to_csv(),
    "savetxt": "# target source weight\n" + "".join(f"{j:.18e} {i:.18e} {w:.18e}\n" for i, j, w in EDGES),
    "SNAP": '# A "graph, from here to there\n# FromNodeId\tToNodeId\tWeight\n' + PLAIN.replace(",", "\t"),
    "a sentence": "# edges point to the left, from the right\n0 1 2.5 # strong\n# more\n2\t1\n  3   0 4\n",
    "KONECT": "% asym positive\n% 3 4 4\n0 1\t2.5\t999\n2 1\t1\t999\n3 0\t4\t999\n",
    "NetworkX": "0 1 {'color': 'a, b', 'weight': 2.5}\n2 1 {}\n3 0 {'weight': np.float64(4.0), 'x': 1}\n",
    "gzip": gzip.compress(PLAIN.encode()),
}


@pytest.mark.parametrize("form", FILES)
def test_an_edge_list_is_read_as_it_was_saved(form):
    assert (matrix(saved(FILES[form]), directed=True) == ONE_WAY).all()


def test_a_workbook_gives_the_sheet_of_edges():
    book = Workbook()
    for row in [("id", "x"), (0, 0.5)]:
        book.active.append(row)
    page = book.create_sheet("Edges")
    for row in [(None, "Source", "Target", "Weight"), *((None, *edge) for edge in EDGES)]:
        page.append(row)
    book.save("edges.xlsx")
    assert (matrix("edges.xlsx") == BOTH_WAYS).all()


def graph(kind, names=range(4)):
    made = kind()
    made.add_weighted_edges_from((names[i], names[j], w) for i, j, w in reversed(EDGES))
    return made


def test_objects_say_themselves_whether_they_are_directed():
    frame = pd.DataFrame(EDGES, columns=["source", "target", "weight"])
    for given in (EDGES, np.array(EDGES), frame, sparse.csr_matrix(BOTH_WAYS), graph(nx.Graph), BOTH_WAYS):
        assert (matrix(given) == BOTH_WAYS).all()
    assert (matrix(graph(nx.Graph), directed=True) == BOTH_WAYS).all()
    for given in (sparse.coo_array(ONE_WAY), graph(nx.DiGraph), saved(FILES["Gephi"])):
        assert (matrix(given) == ONE_WAY).all()
        assert "contradicts directed = false" in refusal(network=given, directed=False)
    mixed = saved("Source,Target,Type\n0,1,Directed\n2,3,Undirected\n")
    assert np.argwhere(matrix(mixed)).tolist() == [[0, 1], [2, 3], [3, 2]]


def test_other_nodes_are_ids_or_else_in_the_graphs_order():
    order = [3, 0, 2, 1]  # in which `graph` meets them
    assert (matrix(graph(nx.Graph, "abcd")) == BOTH_WAYS[np.ix_(order, order)]).all()
    with pytest.warns(LiarnumWarning, match="graph's own order"):
        matrix(graph(nx.Graph, [1, 2, 3, 4]))
    survey = {"file": saved("id,x\na,0\nb,0\nc,0\nd,0\n", "survey.csv"), "id_column": "id"}
    assert (matrix(graph(nx.Graph, "abcd"), **survey) == BOTH_WAYS).all()
    assert (matrix(graph(nx.Graph), **survey) == BOTH_WAYS).all()
    assert "no agent 'e'" in refusal(network=graph(nx.Graph, "abce"), **survey)


@pytest.mark.parametrize("directed", [False, True])
def test_the_matrix_is_that_of_a_loop_over_the_edges(directed):
    draw = random.Random(0)
    pairs = [(draw.randrange(9), draw.randrange(9)) for _ in range(60)]
    rows = [(i, j, 1 if i == j else (i + j + directed * i) % 3) for i, j in pairs]
    expected = np.zeros((9, 9))
    for i, j, weight in rows:
        expected[i, j] = weight * (i != j)
        if not directed:
            expected[j, i] = expected[i, j]
    population = load(tables(network=rows, directed=directed, opinions=[0] * 9)).population
    found = population.adjacency()
    assert (found.toarray() == expected).all()
    assert found.indices.tolist() == np.nonzero(expected)[1].tolist()  # sorted, and no zeros are stored
    assert population.adjacency() is found


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "# c\n\nsource,target\n0,1\n\n1,7\n",
            "edges.csv: row 6: there is no agent '7'; they count from 0 to 3.",
        ),
        (
            "1 2\n3 4\n",
            "row 2: there is no agent '4'; they count from 0 to 3. This network seems to count from 1",
        ),
        ("0,1\n1.5,2\n", "row 2: there is no agent '1.5'"),
        ("ann,bob\nbob,cy\n", "row 1: there is no agent 'ann'; they count from 0 to 3. For names, set"),
        ("0,1\n2\n1,2\n", "row 2: an edge needs two agents"),
        ("0,1,1\n1,2,-2\n", "row 2: a weight must not be negative"),
        ("0,1,1\n1,2,nan\n", "row 2: a weight must be a number"),
        ("0;1;1,5\n1;2;1e999\n", "row 2: a weight must be a number"),
        ("0,1,1\n1,2,1_0\n", "row 2: the weight '1_0' is not a number"),
        ("0 1 {'weight': exit()}\n", "row 1: the weight 'exit(' is not a number"),
        ("0;1;1,500\n", "row 1: in 1,500, ',' may mark thousands"),
        ("0,1,0,5\n", "row 1 has 4 cells"),
        ("0,1,2\n\n1,0,3\n", "rows 1 and 3 give one edge the weights 2.0 and 3.0. Keep one, or set directed"),
        ("source,target\n", "no edges"),
        ("%%MatrixMarket matrix\n4 4 1\n1 2 1\n", "not a list of edges"),
        (gzip.compress(b"0,1\n")[:-9], "damaged"),
    ],
)
def test_a_bad_file_is_refused_with_its_row(content, message):
    assert message in refusal(network=saved(content))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([[0, 1], [0, -1]], "row 2: there is no agent '-1'"),
        ([[0, True]], "row 1: there is no agent 'True'"),
        ([0, 1], "row 1: an edge is a list"),
        ([[0, 1, None]], "row 1: a weight must be a number"),
        (sparse.eye_array(5), "4 agents need a matrix of shape (4, 4)"),
        (-sparse.csr_array(ONE_WAY), "entry (0, 1): a weight must not be negative"),
        (nx.Graph([(0, 1, {"weight": -1})]), "edge (0, 1): a weight must not be negative"),
        ({"file": "edges.csv"}, "has the columns source, target"),
        ([np.array(1)], "row 1: an edge is a list"),
        (3, "must be a file, a list of edges"),
    ],
)
def test_a_bad_object_is_refused_with_its_place(given, message):
    assert message in refusal(network=given)


def test_what_is_ignored_is_warned_of():
    with pytest.warns(LiarnumWarning, match="row 2 is ignored: an agent's own weight is always 1"):
        assert matrix([[0, 0], [1, 1, 5]]).sum() == 0
    with pytest.warns(LiarnumWarning, match="column 'calls' is ignored"):
        assert matrix(saved("from,to,calls\n0,1,5\n")).sum() == 2


def test_the_limits_hold_for_every_form(monkeypatch):
    assert "limit of 100,000,000" in refusal(network=EDGES, opinions=None, size=10**9)
    monkeypatch.setattr("liarnum.io.networks.edges.MOST_EDGES", 2)
    for given in (EDGES, saved(PLAIN), sparse.csr_array(ONE_WAY), graph(nx.DiGraph)):
        assert "limit of 2 edges" in refusal(network=given)
    monkeypatch.setattr(edge_lists, "LARGEST_FILE", 100)
    assert "unpacked, it is larger" in refusal(network=saved(gzip.compress(b"0,1\n" * 99)))


def test_ids_match_however_a_spreadsheet_spelt_them():
    survey = {
        "file": saved("id;x\n007;0\nÄnn;0\n1.10;0\n1.1;0\n", "survey.csv"),
        "column": "x",
        "id_column": 1,
    }
    edges = saved("source,target,weight\n7.0, änn ,2.5\n1.10,Änn,1\n1.1,7,4\n".encode("cp1252"))
    assert (matrix(edges, **survey) == BOTH_WAYS).all()
    assert "any of several ids" in refusal(network=[[7, "1.1000"]], **survey)
    saved("id;x\na;0\nb;0\na;0\n", "survey.csv")
    assert "rows 2 and 4 have the same id" in refusal(network=[], **survey)


SURVEY = {"file": "survey.csv", "column": "x", "scale": [1, 5]}
ANSWERS = "id;x;q9\na;1;10\nb;NA;20\nc;3;30,5\nd;4;\ne;5;-50\n"
TRAIT = {"age": {"start": {"column": "q9"}}}


def test_a_row_that_lacks_an_answer_is_left_out_of_opinions_traits_and_network():
    saved(ANSWERS, "survey.csv")
    numbered = [[0, 1], [2, 4], [3, 4]]
    for keys in (
        {"network": [["a", "b"], ["c", "e"], ["d", "e"]], "id_column": "id"},
        {"network": numbered},
        {"network": sparse.coo_array(([1, 1, 1], np.transpose(numbered)), shape=(5, 5))},
    ):
        with pytest.warns(LiarnumWarning) as seen:
            scenario = load(tables(TRAIT, **SURVEY, **keys))
        assert "2 rows with a blank or NA opinion or trait left out; 3 remain" in str(seen[0].message)
        assert "left out too: 2 of 3" in str(seen[1].message)
        assert scenario.population.opinions == [-1, 0, 1]
        assert scenario.state["age"].start == [10, 30.5, -50]
        assert scenario.population.adjacency()[1, 2] == 1


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (TRAIT, "state.age.start: a column is one of population.file"),
        ({"age": {"start": {"colum": "q9"}}}, "state.age.start: must be a number, a list, an expression"),
        ({"age": {"start": {"column": 0}}}, "state.age.start: columns are counted from 1"),
        ({"age": {"start": [1, "a", 1, 1]}}, "state.age.start[2]: must be a number"),
        ({"age": {"start": True}}, "state.age.start: must be a number, not true"),
        ({"age": {"start": 1, "rat": 1}}, "Did you mean rate?"),
        ([{"name": "age", "start": 1}], "in single brackets, like [state.trust]"),
        ({"start": 1}, "Name the state"),
        ({"age": {"column": "q9"}}, 'Write start = { column = "q9" }'),
        ({"age": 1}, "age needs a table, [state.age]"),
    ],
)
def test_a_bad_state_is_refused_with_the_way_out(state, message):
    assert message in refusal(state=state)


def test_a_start_may_be_typed_in_any_way():
    for given, start in [("0.5", 0.5), (np.float32(0.5), 0.5), ((1, 2, 3, 4), [1, 2, 3, 4]), (" x ", "x")]:
        assert load(tables({"age": {"start": given}})).state["age"].start == start
    saved("x,q9\n1,2\n2,old\n", "survey.csv")
    assert "column 'q9': row 3: 'old' is not a number" in refusal(state=TRAIT, **SURVEY)


def test_a_scenario_keeps_its_network_without_the_file(tmp_path):
    (tmp_path / "study").mkdir()
    edges = tmp_path / saved(PLAIN, "study/edges.csv")
    text = '[population]\nkernel = "constant"\nsize = 4\nnetwork = "edges.csv"\n[solver]\ndt = 1\nt_end = 1\n'
    scenario = load(saved(text, "study/run.toml"))
    edges.unlink()
    for copy in (Scenario(**json.loads(scenario.to_json())), pickle.loads(pickle.dumps(scenario))):
        assert copy == scenario
        assert (copy.population.adjacency().toarray() == BOTH_WAYS).all()
    assert load(scenario, {"population.network": EDGES[1:]}) != scenario
    assert (load(scenario, {"population.directed": True}).population.adjacency().toarray() == ONE_WAY).all()
    with pytest.raises(ScenarioError, match="no agent '3'"):
        Scenario(population=dict(scenario.population) | {"size": 3}, solver=SOLVER)


def test_a_parameter_of_any_new_expression_has_an_effect():
    given = tables({"trust": {"start": "p1", "rate": "p2"}}) | {
        "liar": {"goal": 0, "nu": 1, "state_cost": "p3*x", "kernel": "bounded_confidence"},
        "parameters": dict.fromkeys(["p1", "p2", "p3", "R", "p4"], 1),
    }
    check_changes(load(given), [f"parameters.{name}" for name in ("p1", "p2", "p3", "R")])
    with pytest.warns(LiarnumWarning, match="p4 has no effect"):
        check_changes(load(given), ["parameters.p4"])
    assert load(given, {"state.trust.start": 2}).state["trust"].start == 2
    assert given["state"]["trust"]["start"] == "p1"
    with pytest.raises(ScenarioError, match="Did you mean trust"):
        load(given, {"state.trst.start": 2})


def test_a_sweep_reads_each_file_once_and_warns_once(monkeypatch):
    reads = []
    for module in (formats, edge_lists):
        read = module.read_bytes
        monkeypatch.setattr(
            module, "read_bytes", lambda path, limit, read=read: reads.append(path) or read(path, limit)
        )

    def solve(scenario, monitor):  # what a point was given, in the place of a run
        links, ages = scenario.population.adjacency().nnz, sum(scenario.state["age"].start)
        mean = links * scenario.state["k"].start
        return Solution({"mean_opinion": ((), mean), "variance": ((), ages), "clusters": ((), 1)})

    monkeypatch.setattr(points, "solve", solve)
    saved(ANSWERS, "survey.csv")
    study = tables(TRAIT | {"k": {"start": 0}}, **SURVEY, network=saved("a c\nc e\n"), id_column="id")
    with pytest.warns(LiarnumWarning) as seen:
        result = liarnum.sweep(study, {"population.directed": "false,true", "state.k.start": [1, 10]})
    assert (len(reads), len(seen)) == (2, 1)
    assert result.final_mean.values.tolist() == [[4, 40], [2, 20]]
    assert (result.final_variance == 10 + 30.5 - 50).all()


def test_a_saved_result_runs_again_without_the_file(tmp_path):
    result = liarnum.run(tables(network=saved(PLAIN), directed=True))
    result.to_netcdf("result.nc", engine="h5netcdf")
    (tmp_path / "edges.csv").unlink()
    x = np.array([-1, -0.5, 0.5, 1])
    heard = ONE_WAY.sum(axis=1)
    expected = x + SOLVER["dt"] * (ONE_WAY @ x - heard * x) / (heard + 1)
    assert liarnum.run("result.nc").opinion[-1].values == pytest.approx(expected)
    assert "has no column 'q9'" in refusal(state=TRAIT, file="result.nc")


def test_summaries_keep_a_number_for_each_rival():
    rivals = [{"name": "right", "goal": 0.5, "nu": 0.1}, {"name": "left", "goal": -0.2, "nu": 0.1}]
    study = tables() | {"liar": rivals}
    result = liarnum.sweep(study, {"liar.left.nu": [0.1, 1]}, summaries=True)
    single = liarnum.run(load(study, {"liar.left.nu": 1}))
    assert result.liar.values.tolist() == ["right", "left"]
    assert result.objective.sel({"liar.left.nu": 1}).values.tolist() == single.objective.values.tolist()
    assert "lie" not in result


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("a,b,year\n0,1,2019\n", "'year' is taken for weights"),
        ("0 1 1082040961\n", "looks like times"),
        ("# Directed graph\n0 1\n", "a comment calls it directed"),
    ],
)
def test_a_doubtful_reading_of_an_edge_list_is_named(content, doubt):
    with pytest.warns(LiarnumWarning, match=doubt):
        matrix(saved(content))


def test_a_small_matrix_is_not_taken_for_edges_in_silence():
    with pytest.warns(LiarnumWarning, match="If it is a matrix"):
        matrix([[0, 1, 1], [1, 0, 1], [1, 1, 0]], opinions=[-1, 0, 1], directed=True)
