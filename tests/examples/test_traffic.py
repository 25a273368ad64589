"""The traffic example, against the published objectives and on networks made here."""

import csv
import runpy
import sys

import pytest

from examples import roads
from support import ROOT, data_path

# Two parallel links from 1 to 3, a free link on to 2, and a short cut through zone 2 that no route may take.
NET = """<NUMBER OF NODES> 5
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 5
<END OF METADATA>
~ tail head capacity length time B power speed toll type
1 3 1 1 1 1 1 0 0 1 ;
1 3 1 1 2 0 0 0 0 1 ;
3 2 1 1 0 0.15 4 0 0 1 ;
3 4 1 1 5 0 4 0 0 1 ;
2 4 1 1 1 0 4 0 0 1 ;
"""
TRIPS = "<END OF METADATA>\nOrigin 1\n 1 : 7; 2 : 2.0; 4 : 1;\nOrigin 2\n 1 : 0;\n"


@pytest.fixture
def run(monkeypatch, capsys):
    def printed(*arguments):
        monkeypatch.setattr(sys, "argv", ["traffic_equilibrium.py", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            runpy.run_path(str(ROOT / "examples" / "traffic_equilibrium.py"), run_name="__main__")
        output = capsys.readouterr()
        if stop.value.code:
            return output.err
        return {
            name: float(value) for name, _, value in (line.partition(": ") for line in output.out.splitlines()) if value
        }

    return printed


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim"])
def test_published_objectives(run, name):
    with data_path("tntp", "reference.csv").open(newline="") as file:
        (row,) = (row for row in csv.DictReader(file) if row["instance"] == name)
    printed = run(*(data_path("tntp", name, f"{name}_{part}.tntp") for part in ("net", "trips")))
    assert printed["objective"] == pytest.approx(float(row["objective_of_flow_file"]), rel=1e-8)
    assert abs(printed["relative gap"]) < 1e-8


@pytest.mark.parametrize("style", roads.STYLES)
@pytest.mark.parametrize("trips", [10, 30_000])
def test_random_networks_from_empty_to_congested(run, tmp_path, style, trips):
    for name, text in zip(("net", "trips"), roads.network(style, 100, 12, trips, seed=trips % 3), strict=True):
        (tmp_path / name).write_text(text)
    assert abs(run(tmp_path / "net", tmp_path / "trips")["relative gap"]) < 1e-8


def test_braess_paradox_with_any_node_numbers_and_no_first_thru_node(run, tmp_path):
    (tmp_path / "trips").write_text("<END OF METADATA>\nOrigin 70\n 2000000000 : 6;")
    links = "70 3 1 0 1e-8 1e9 1\n70 4 1 0 50 .02 1\n3 2000000000 1 0 50 .02 1\n4 2000000000 1 0 1e-8 1e9 1\n"
    for time, objective in (("10", 386), ("inf", 399)):
        header = "<NUMBER OF NODES> 4\n<NUMBER OF LINKS> 5\n<END OF METADATA>\n"
        (tmp_path / "net").write_text(f"{header}{links}3 4 1 0 {time} 0.1 1\n")
        assert run(tmp_path / "net", tmp_path / "trips")["objective"] == pytest.approx(objective, rel=1e-8)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_parallel_links_free_links_and_zones_that_are_not_passed(run, tmp_path, encoding, newline):
    for name, text in {"net": NET, "trips": TRIPS}.items():
        (tmp_path / name).write_text(text, encoding, newline=newline)
    printed = run(tmp_path / "net", tmp_path / "trips")
    assert printed["objective"] == pytest.approx(1.5 + 2 * 2 + 5, rel=1e-8) and abs(printed["relative gap"]) < 1e-8


@pytest.mark.parametrize(
    ("net", "trips", "cause"),
    [
        (NET.rpartition("2 4")[0], TRIPS, "5 links"),
        (NET, TRIPS + "Origin 4\n 1 : 3;", "no route leads from zone 4 to zone 1"),
        (NET, TRIPS + " 9 : 1;", "zone 9 has trips, but is on no link"),
        (NET, TRIPS + " 4 : -1;", "none of them negative"),
        (NET.replace("1 3 1 1 1 1", "1 3 0 1 1 1"), TRIPS, "from 1 to 3 has no capacity"),
        (TRIPS, NET, "NUMBER OF NODES"),
    ],
)
def test_bad_files_are_named(run, tmp_path, net, trips, cause):
    (tmp_path / "net").write_text(net)
    (tmp_path / "trips").write_text(trips)
    assert cause in run(tmp_path / "net", tmp_path / "trips")
