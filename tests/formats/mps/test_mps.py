import csv
import gzip
import re

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from formats.writers import QPS, save
from support import data_path, required_module

inf = np.inf
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EXPECTED = {
    "P": [[8, 2, 0], [2, 10, 0], [0, 0, 0]],
    "c": [1.5, -2, 0],
    "A": [[1, 2, 0], [1, 0, 0], [0, -1, 1]],
    "l": [1.5, 1, 0],
    "u": [4, inf, 0],
    "lb": [0, -inf, -inf],
    "ub": [4, inf, inf],
    "constant": 10,
    "maximize": False,
}
LINEAR = re.sub("(?s)QUADOBJ.*(?=ENDATA)", "", QPS)
FREE = re.sub(" +", " ", QPS)


def read(folder, contents, name="model.qps", **given):
    return sv.read(save(folder, name, contents), **given)


def data(qp):
    values = {name: getattr(qp, name) for name in EXPECTED}
    return {
        name: np.asarray(value.toarray() if sp.issparse(value) else value).tolist() for name, value in values.items()
    }


FORMS = {
    "fixed": QPS,
    "free": FREE,
    "gzip": gzip.compress(QPS.encode()),
    "tabs": re.sub(" +", "\t", QPS),
    "from a web page": QPS.replace(" ", "\u00a0"),
    "no indent": re.sub("(?m)^ ", "", FREE),
    "windows": QPS.replace("\n", " \r\n\r\n").encode("utf-16"),
    "a title": "Exported on Monday\n" + QPS,
    "no names of sets": re.sub(" (RHS|RNG|BND)(?= )", "", FREE),
    "a number on a bound that needs none": FREE.replace("BND OATS", "BND OATS 0"),
    "fortran": FREE.replace(" 1.5", " .15D+01"),
    "dollar comments": FREE.replace("DEMAND 1.\n", "DEMAND 1. $ in tons\n"),
    "dollar comments with no space": re.sub(r"(?m)^( .*)", r"\1 $tonnes 5", FREE),
    "dollar comments in the fixed format": QPS.replace("LAND", "L  2").replace("-1.\n", "-1.   $tonnes each year\n"),
    "dollar names and comments": FREE.replace(" DEMAND", " $D").replace("BND", "$B").replace("2.5", "2.5 $acres"),
    "lazy constraints": FREE.replace(" G DEMAND", "LAZYCONS\n G DEMAND"),
    "levels of laziness": FREE.replace(" G DEMAND\n", "LAZYCONS\n G DEMAND\nLAZYCONS 2\n"),
    "a bound stated twice": FREE.replace("QUADOBJ", " UP BND CORN 4\nQUADOBJ"),
    "indented headings": re.sub("(?m)^(?=[A-Z])", " ", FREE.replace("QUADOBJ", "QSECTION COST")),
    "comments outside the sections": FREE.replace("ROWS", "  * indented\nROWS") + "* the end\n",
    "huge bounds": FREE.replace("MI BND RYE", "LO BND RYE -1e30\n UP BND RYE Infinity"),
    "a column in two places": FREE.replace(" CORN DEMAND 1.\n", "").replace("RHS\n", " CORN DEMAND 1.\nRHS\n"),
    "empty markers": FREE.replace("RHS\n", " M 'MARKER' 'INTORG'\n M 'MARKER' 'INTEND'\nRHS\n"),
    "the lower triangle": FREE.replace("CORN RYE", "RYE CORN"),
    "qmatrix": FREE.replace("QUADOBJ", "QMATRIX\n RYE CORN 2"),
    "qsection": FREE.replace("QUADOBJ", "QSECTION COST"),
    "after a first end": FREE.replace("QUADOBJ", "ENDATA\nNAME SMALL\nQUADOBJ"),
    "a stated sense": FREE.replace("ROWS", "OBJSENSE\n MIN\nOBJNAME\n COST\nROWS"),
}


@pytest.mark.parametrize("block", [1, 2**20])
@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, monkeypatch, form, block):
    monkeypatch.setattr("sparsevi.formats.mps.cards.BLOCK", block)
    qp = read(tmp_path, FORMS[form], "model")
    assert data(qp) == EXPECTED and qp.names == ("CORN", "RYE", "OATS")


def test_names_with_spaces_in_the_fixed_format(tmp_path):
    qp = read(tmp_path, QPS.replace("CORN", "C 1 ").replace("LAND", "L  2").replace("RNG", "R 1"))
    assert data(qp) == EXPECTED and qp.names[0] == "C 1"


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [("L", -3, [1, 4]), ("G", -3, [4, 7]), ("E", 3, [4, 7]), ("E", -3, [1, 4]), ("L", 1e30, [-inf, 4])],
)
def test_ranges(tmp_path, kind, width, limits):
    qp = read(tmp_path, FREE.replace("L LAND", f"{kind} LAND").replace("2.5", str(width)))
    assert [qp.l[0], qp.u[0]] == limits


@pytest.mark.parametrize(
    "sense",
    ["OBJSENSE\n    MAX\n", "OBJSENSE MAXIMIZE\n", "*SENSE:Maximize\n", " OBJSENSE MAX\n", "\tobjsens max $profit\n"],
)
def test_the_sense_and_constant_are_kept_and_stored(tmp_path, sense):
    qp = read(tmp_path, LINEAR.replace("ROWS", sense + "ROWS"))
    result = sv.solve(qp)
    assert result.x == pytest.approx([4, -1.25, -1.25]) and qp.objective(result.x) == pytest.approx(18.5)
    sv.write(qp, tmp_path / "qp.mat")
    again = sv.read(tmp_path / "qp.mat")
    assert data(again) == data(qp) and again.names == qp.names
    assert data(sv.read(tmp_path / "qp.mat", q=[1, 2, 3])) == data(qp) | {"c": [1, 2, 3]}


def test_a_bound_from_another_file_is_matched_by_name(tmp_path):
    qp = read(tmp_path, QPS, ub=save(tmp_path, "ub.csv", "name,ub\noats,3\ncorn,1\nrye,None\n"))
    assert data(qp) == EXPECTED | {"ub": [1, inf, 3]}


@pytest.mark.parametrize(
    ("old", "new", "doubt", "change"),
    [
        (" L LAND", " N OTHER\n L LAND", "'OTHER'", {}),
        ("RANGES", " RHS2 LAND 9\nRANGES", "not 'RHS2'", {}),
        ("QUADOBJ", " UP BND2 CORN 9\nQUADOBJ", "not 'BND2'", {}),
        ("CORN 4.", "CORN -4.", "lower bound 0 of 'CORN'", {"lb": [-inf] * 3, "ub": [-4, inf, inf]}),
        ("CORN DEMAND 1.", "CORN DEMAND .5 DEMAND .5", "added up", {}),
        ("QUADOBJ", " UP BND CORN 9\nQUADOBJ", "two different upper bounds for 'CORN'", {"ub": [9, inf, inf]}),
        ("QUADOBJ", " PL BND CORN\nQUADOBJ", "two different upper bounds for 'CORN'", {"ub": [inf] * 3}),
        ("QUADOBJ", " LO BND RYE 1\nQUADOBJ", "two different lower bounds for 'RYE'", {"lb": [0, 1, -inf]}),
        ("BOUNDS", " RNG COST 1\nBOUNDS", "a range on a row of type N", {}),
        (" G DEMAND", "USERCUTS\n G DEMAND", "USERCUTS were read as constraints", {}),
        ("ROWS", " by the planning office\nROWS", "line 3: 'by the planning office' .* below NAME", {}),
        ("ENDATA", "ENDATA\n UP BND RYE 1", "line 28: 'UP BND RYE 1' .* below ENDATA", {}),
    ],
)
def test_a_convention_that_changes_the_data_is_announced(tmp_path, old, new, doubt, change):
    with pytest.warns(UserWarning, match=doubt):
        assert data(read(tmp_path, FREE.replace(old, new))) == EXPECTED | change


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (" RYE COST", " M 'MARKER' 'INTORG'\n RYE COST", "integer variables: 'RYE', 'OATS'"),
        ("MI BND RYE", "BV BND RYE", "integer variables: 'RYE'"),
        ("UP BND CORN", "UI BND CORN", "integer variables: 'CORN'"),
        ("UP BND CORN", "SC BND CORN", "semicontinuous variables: 'CORN'"),
        ("QUADOBJ", "QCMATRIX LAND", "line 23: a QP cannot have quadratic constraints"),
        ("QUADOBJ", "QSECTION LAND", "quadratic constraints"),
        ("QUADOBJ", "SOS", "special ordered sets"),
        ("QUADOBJ", "QMATRIX", "not symmetric"),
        ("QUADOBJ", "QUADOBJ\n RYE CORN 2", "count twice"),
        ("RANGES", "RANGE", "line 17: 'RANGE' is neither a known section"),
        ("RANGES", "RHS", "line 17: a second RHS"),
        ("G DEMAND", "G LAND", "line 6: 'LAND' is the name of an earlier row"),
        ("G DEMAND", "X DEMAND", "line 6: 'X' is not a type of row"),
        ("CORN DEMAND", "CORN DEMND", "line 10: 'DEMND' is not named in ROWS"),
        ("BND OATS", "BND OATS RYE", "line 22: 'RYE' is not a number"),
        ("ROWS", "OBJSENCE\n MAX\nROWS", "line 3: 'OBJSENCE' is not a known section"),
        ("ROWS", " OBJSENCE MAX\nROWS", "line 3: 'OBJSENCE MAX' is not a known section"),
        ("ROWS", "OBJSENSE: MAX\nROWS", "line 3: 'OBJSENSE: MAX' is not a known section"),
        ("ROWS", "OBJNMAE COST\nROWS", "line 3: 'OBJNMAE COST' is not a known section"),
        ("NAME", "Maximize\nNAME", "line 1: 'Maximize' is not a known section"),
        ("ENDATA", "ENDATA\nSENSE MAX", "line 28: 'SENSE MAX' is not a known section"),
        (" RYE COST", " S 'MARKER' 'SOSORG'\n RYE COST", "line 11: .*SOSORG.* is not a marker of integers"),
        ("COST 1.5", "COST 1,5", "line 9: '1,5' is not a number"),
        ("COST 1.5", "COST nan", "line 9: 'nan' is not a number"),
        ("COST 1.5", "COST inf", "line 9: 'inf' is infinite"),
        ("RHS COST", "RHS LAND", "two different values"),
        ("FR BND OATS", "LO BND CORN 5", "cross at 'CORN'"),
        ("ROWS", "OBJSENSE\n UP\nROWS", "MIN or MAX"),
    ],
)
def test_refusals(tmp_path, old, new, complaint):
    with pytest.raises(sv.ProblemError, match=f"model.qps: .*{complaint}"):
        read(tmp_path, FREE.replace(old, new))


def test_a_third_pair_on_a_fixed_line_is_not_dropped(tmp_path):
    with pytest.raises(sv.ProblemError, match="line 9"):
        read(tmp_path, QPS.replace("1.\n    CORN      DEMAND", "1.   DEMAND"))


def test_an_indented_name_of_the_objective(tmp_path):
    with pytest.warns(UserWarning, match="'OTHER'"):
        assert data(read(tmp_path, FREE.replace("ROWS", " OBJNAME COST\nROWS\n N OTHER"))) == EXPECTED


@pytest.mark.parametrize("name", ["NAME", "$OATS"])
def test_a_column_named_like_something_else(tmp_path, name):
    qp = read(tmp_path, FORMS["no indent"].replace("OATS", name))
    assert data(qp) == EXPECTED and qp.names[2] == name


@pytest.mark.parametrize(
    ("old", "new", "lb"),
    [("BND OATS", "BND OAT", [0, -inf, 0, -inf]), ("ENDATA", " OAT OAT 1\nENDATA", [0, -inf, -inf, 0])],
)
def test_a_column_that_one_late_section_names_is_added_with_a_doubt(tmp_path, old, new, lb):
    with pytest.warns(UserWarning, match="check their spelling: 'OAT'$"):
        qp = read(tmp_path, FREE.replace(old, new))
    assert qp.names == ("CORN", "RYE", "OATS", "OAT") and qp.lb.tolist() == lb


@pytest.mark.parametrize(("constrained", "objective"), [(True, 5), (False, 2)])
def test_pyomo_leaves_columns_without_linear_terms_out_of_columns(tmp_path, constrained, objective):
    pyomo = required_module("pyomo.environ")
    model = pyomo.ConcreteModel()
    model.x, model.y, model.z = pyomo.Var(bounds=(1, 4)), pyomo.Var(bounds=(1, 4)), pyomo.Var()
    model.cost = pyomo.Objective(expr=model.x**2 + model.y**2 + model.z**2)
    if constrained:
        model.least = pyomo.Constraint(expr=model.x >= 2)
    model.write(str(tmp_path / "model.mps"), io_options={"symbolic_solver_labels": True})
    qp = sv.read(tmp_path / "model.mps")
    assert qp.names == ("x", "y", "z") and qp.lb.tolist() == [1, 1, -inf]
    assert qp.objective(sv.solve(qp).x) == pytest.approx(objective)


def test_a_cut_file_is_refused(tmp_path):
    for length in range(1, len(QPS) - 1):
        with pytest.raises(sv.ProblemError, match="truncated"):
            read(tmp_path, QPS[:length])


@pytest.mark.parametrize("name", ["afiro", "boeing2", "e226", "recipe", "sc50b"])
def test_public_programs_reach_their_objectives(name):
    qp = sv.read(data_path("mps", f"{name}.mps.gz"))
    references = csv.DictReader(data_path("netlib", "reference.csv").read_text().splitlines())
    reference = next(float(row["objective"]) for row in references if row["instance"] == name)
    result = sv.solve(qp, tol=1e-7)
    # The references leave out the constant, which only e226 has.
    assert result.success and qp.objective(result.x) - qp.constant == pytest.approx(reference, rel=1e-6)
    assert qp.constant == (7.113 if name == "e226" else 0)


def test_highs_writes_what_is_read_back_alike(tmp_path):
    highspy = required_module("highspy")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(save(tmp_path, "ours.mps", QPS)))
    highs.writeModel(str(tmp_path / "theirs.mps"))
    assert data(sv.read(tmp_path / "theirs.mps")) == EXPECTED
