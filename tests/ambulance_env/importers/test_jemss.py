import math
import zipfile

import numpy as np
import pytest

from ambulance_env.errors import InputError
from ambulance_env.importers.jemss import import_jemss
from ambulance_env.importers.jemss.distributions import duration
from ambulance_env.importers.jemss.expressions import parse
from ambulance_env.importers.jemss.rasters import read_raster
from ambulance_env.scenario import Duration, Horizon, load_scenario

TABLES = ("ambulances", "hospitals", "stations", "nodes", "arcs", "travel", "map", "priorities")
# Three nodes 1 km apart on a one-way ring; the middle one is on a motorway. Leaving the road
# takes 1 minute a km with sirens and 2 without. Calls come 1 km north of the two outer nodes.
CITY = {
    "sim_config.xml": "<simConfig><inputPath>$jemssDir/data/cities/town/model 1</inputPath>"
    + "<simFiles><callGenConfig>gen.xml</callGenConfig><statsControl>stats.csv</statsControl>"
    + "".join(f"<{name}>{name}.csv</{name}>" for name in TABLES)
    + "</simFiles><decision><moveUp><module>none</module></moveUp></decision></simConfig>",
    "gen.xml": """<genConfig><sim><minLastCallArrivalTime>1 + 7 + 0.1</minLastCallArrivalTime>
        <callDistributions><interarrivalTime>Exponential(1/(4*24))</interarrivalTime>
        <priority>Categorical([0.75, 0, 0.25])</priority>
        <dispatchDelay>Normal(30/60/60/24, 0)</dispatchDelay>
        <onSceneDuration>Exponential(12/60/24)</onSceneDuration>
        <transport>Bernoulli(0.8)</transport>
        <handoverDuration>Weibull(2, 10/60/24)</handoverDuration></callDistributions>
        <callDensityRaster><filename>people.xyz</filename></callDensityRaster></sim></genConfig>""",
    "people.xyz": "0 0.01 3\n0.000001 0.01 0\n0.02 0.01 1\n",
    "stats.csv": "params\nwarmUpDuration,periodDurations,doCyclePeriodDurations\n1,[7],false\n",
    "ambulances.csv": "ambulances,,,A comment\nindex,stationIndex,class\n1,1,1\n2,1.0,2\n",
    "hospitals.csv": 'hospitals\nindex,x,y,name\n1,0.019,0,"General, East"\n',
    "stations.csv": "stations\nindex,x,y,capacity,,name\n1,0.008,0,5,,not a column\n",
    "nodes.csv": "nodes\nindex,x,y,offRoadAccess\n1,0,0,true\n2,0.01,0,0.0\n3,0.02,0,1.0\n",
    "arcs.csv": "miscData,,\narcForm,numModes\ndirected,2\n,,\narcs\n"
    "index,fromNode,toNode,mode_1,mode_2\r\n"
    "1,1,2,1/60/24,2/60/24\n2,2,3,2/60/24,4/60/24\n3,3,1,7/60/24,9/60/24\n",
    "travel.csv": "travelModes\ntravelModeIndex,offRoadSpeed\n1,1440\n2,720\n\n"
    "travelSets\ntravelSetIndex,priority,travelModeIndex\n"
    "1,highPriority,1\n1,medPriority,1\n1,lowPriority,2\n\n"
    "travelSetsTiming\nstartTime,travelSetIndex\n0,1\n",
    "map.csv": "map\nxMin,xMax,yMin,yMax,xScale,yScale\n-1,1,-1,1,100,100\n",
    "priorities.csv": "priorities\npriority,name,targetResponseTime\n"
    "1,highPriority,0.005555556\n2,medPriority,0.005555556\n3,lowPriority,20/60/24\n",
    "calls.csv": "miscData\nstartTime\n1\n\ncalls\nindex,priority,x,y,arrivalTime,dispatchDelay,"
    "onSceneDuration,transfer,hospitalIndex,transferDuration\n"
    "1,3,0.02,0,1.5,0,0.01,1,1,0.02\n2,1,0,0,3,0,0.03,0,-1,0\n",
    "delay.csv": "mobilisationDelay\nuse,distribution\ntrue,Exponential(1/60/24)\n",
    "redispatch.csv": "miscData\nallowRedispatch\n0\n\nredispatchConditions\n"
    "fromCallPriority,toCallPriority,allowRedispatch\nlowPriority,highPriority,1\n",
}


@pytest.fixture
def city(tmp_path):
    def write(*edits, model="town/model 1", example="town/example/input"):
        files = dict(CITY)
        for name, old, new in edits:
            assert old in files[name]
            files[name] = files[name].replace(old, new)
        for folder in (model, example):
            (tmp_path / folder).mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(tmp_path / model / "roads.zip", "w") as archive:
            for name in ("nodes.csv", "arcs.csv"):
                archive.writestr(name, files.pop(name))
        for name, text in files.items():
            (tmp_path / (example if name == "sim_config.xml" else model) / name).write_text(text)
        return tmp_path / example / "sim_config.xml"

    return write


def adding(element, file):
    return "sim_config.xml", "</simFiles>", f"<{element}>{file}</{element}></simFiles>"


def test_a_small_city_has_the_times_worked_out_by_hand(city):
    scenario, _ = import_jemss(city(), max_zones=2)
    west, east, station, hospital = range(4)
    sirens, normal = scenario.travel.sirens[0], scenario.travel.normal[0]
    assert sirens[station] == pytest.approx([0.8 + 1, 0.8 + 3 + 1, 0, 0.8 + 3 + 0.1], abs=1e-3)
    assert sirens[[east, west], west] == pytest.approx([1 + 7 + 1, 1 + 1], abs=1e-3)
    assert normal[hospital, station] == pytest.approx(0.2 + 9 + 1.6)
    np.testing.assert_allclose(scenario.demand.rates[0, :, :2], [[2.25, 0.75], [0.75, 0.25]])
    high, low = scenario.priorities
    assert (high.target, high.sirens, high.reassign_from) == (8, True, ("low",))
    assert (low.target, low.sirens, low.transport) == (20, False, 0.8)
    assert high.dispatch_delay == Duration(mean=0.5)
    assert high.handover.mean == pytest.approx(10 * math.sqrt(math.pi) / 2)
    assert [place.name for place in scenario.stations + scenario.hospitals] == [
        *("station-1", "General, East")
    ]
    assert [unit.advanced for unit in scenario.fleet] == [True, False]
    assert scenario.horizon == Horizon(days=7, warm_up_days=1)


def test_the_time_to_a_zone_is_the_mean_over_its_people(city):
    scenario, _ = import_jemss(city(), max_zones=1)
    assert scenario.travel.sirens[0, 1, 0] == pytest.approx(0.75 * 1.8 + 0.25 * 4.8, abs=1e-3)


def test_the_repository_layout_gives_the_same_scenario(city):
    upstream = city(model="JEMSS/data/cities/town/model 1", example="JEMSS/example/cities/town/1")
    assert import_jemss(upstream, max_zones=2) == import_jemss(city(), max_zones=2)


def test_the_optional_files_and_forms(city):
    config = city(
        adding("mobilisationDelay", "delay.csv"),
        adding("redispatch", "redispatch.csv"),
        ("arcs.csv", "directed", "undirected"),
        ("priorities.csv", "Time\n", "Duration,ResponseTravelPriority\n"),
        ("priorities.csv", "6\n", "6,highPriority\n"),
        ("priorities.csv", "24\n", "24,highPriority\n"),
    )
    scenario, _ = import_jemss(config, max_zones=2)
    high, low = scenario.priorities
    assert high.turn_out == Duration(distribution="exponential", mean=1)
    assert (high.reassign_from, low.sirens) == ((), True)
    assert scenario.travel.sirens[0, 3, 2] == pytest.approx(0.1 + 3 + 0.8)


def test_a_call_list_is_replayed(city):
    listed = (
        "sim_config.xml",
        "<callGenConfig>gen.xml</callGenConfig>",
        "<calls>calls.csv</calls>",
    )
    scenario, _ = import_jemss(city(listed))
    calls = scenario.calls
    assert (calls.time.tolist(), calls.priority.tolist()) == ([720, 2880], [1, 0])
    assert scenario.zones.x[calls.zone].tolist() == [0.02, 0]
    np.testing.assert_array_equal([calls.hospital, calls.handover], [[0, np.nan], [28.8, 0]])
    assert scenario.horizon.warm_up_days + scenario.horizon.days > 2


def test_the_command_names_what_it_leaves_out(cli, city, tmp_path):
    config = city(
        ("sim_config.xml", "none", "dmexclp"),
        ("travel.csv", "\n0,1\n", "\n0,1\n0.5,2\n"),
        ("travel.csv", "2,720\n", "2,720\n3,900\n"),
        ("travel.csv", "medPriority,1", "medPriority,3"),
        ("gen.xml", "Exponential(1/(4*24))", "Uniform(0, 2/96)"),
    )
    out = tmp_path / "out"
    report = cli("import", "jemss", config, "--out", out, "--max-zones", 2, "--json").json
    assert (report["zones"], report["calls_per_day"]) == (4, pytest.approx(96))
    for word in ("dmexclp", "Travel sets", "two travel modes", "Poisson", "capacities"):
        assert word in " ".join(report["notes"])
    assert len(load_scenario(out).fleet) == 2


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("sim_config.xml", "simConfig", "genConfig"), "Give a file of <simConfig>"),
        (("sim_config.xml", "</simConfig>", ""), "not plain, valid XML"),
        (("sim_config.xml", "map.csv", "chart.csv"), "simFiles/map: cannot find .*chart.csv"),
        (("gen.xml", "Exponential(12/60/24)", "Cauchy(0, 1)"), "onSceneDuration: 'Cauchy"),
        (("gen.xml", "Exponential(12/60/24)", "Normal(1, -1)"), "not a duration"),
        (("gen.xml", "0.75, 0,", "0.5, 0,"), "sum to 1"),
        (("ambulances.csv", "2,1.0", "2,2"), "ambulances.csv, line 4, stationIndex: 2 is above 1"),
        (("ambulances.csv", "\n2,1.0", "\n\n2,1.0"), "line 5: a blank line cuts"),
        (("nodes.csv", "\n3,", "\n4,"), "nodes.csv, line 5, index: must be 3"),
        (("arcs.csv", "7/60/24", "-1"), "arcs.csv, line 9, mode_1: -1 is negative"),
        (("map.csv", ",", ";"), "map.csv, line 2: .*separated by commas"),
        (("people.xyz", "0.02 0.01", "500000 0.01"), "not in longitude and latitude"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_folder(cli, city, tmp_path, edit, message):
    with pytest.raises(InputError, match=message):
        import_jemss(city(edit), max_zones=2)
    assert cli("import", "jemss", city(edit), "--out", tmp_path / "out").code == 2
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "text", ["open('x', 'w')", "run(`ls`)", "().__class__", "9^9^9", "1/0", "-" * 1999, "[1]*9"]
)
def test_nothing_but_arithmetic_is_worked_out(text):
    with pytest.raises(InputError, match="here: cannot read"):
        parse(text, "here")


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("Gamma(2, 5/1440)", 10),
        ("Erlang(1, 5/1440)", 5),
        ("LogNormal(-5, 0.5)", 1440 * math.exp(-5 + 0.125)),
        ("TriangularDist(0, 9/1440, 3/1440)", 4),
        ("truncated(Exponential(10/1440), 2/1440, Inf)", 12),
        ("Truncated(Normal(0, 2^1/1440), 0, 1)", 2 * math.sqrt(2 / math.pi)),
    ],
)
def test_other_distributions_keep_their_mean(text, mean):
    assert duration(text, "").expected == pytest.approx(mean, rel=0.01)


def test_a_geotiff_starts_at_its_north_west_corner(tmp_path):
    tags = [
        (33550, "d", 3, (0.5, 0.25, 0)),
        (33922, "d", 6, (0, 0, 0, 10, 50, 0)),
        (42113, "s", 0, "9"),
    ]
    values = np.array([[0, 2, 9], [np.nan, -1, 3]])
    pytest.importorskip("tifffile").imwrite(tmp_path / "a.tif", values, extratags=tags)
    raster = read_raster(tmp_path / "a.tif")
    assert raster.centres.tolist() == [[10.75, 49.875], [11.25, 49.625]]
    assert read_raster(tmp_path / "a.tif", np.array([[11, 0], [12, 90]])).weights.tolist() == [3]


def test_auckland_agrees_with_its_whole_network_and_with_a_run_of_jemss(cli, auckland):
    scenario = load_scenario(auckland)
    assert len(scenario.zones) == 518
    minutes = scenario.travel.sirens[0]
    stations = [place.zone for place in scenario.stations]
    station, hospital = stations[7], scenario.hospitals[1].zone
    assert minutes[station, hospital] == pytest.approx(36.9034, abs=1e-3)
    assert minutes[hospital, station] == pytest.approx(36.3590, abs=1e-3)
    nearest = np.average(minutes[stations].min(axis=0), weights=scenario.demand.by_zone()[0])
    assert nearest == pytest.approx(5.0157, abs=0.05)
    (closest,) = cli("evaluate", auckland, "--policy", "closest", "--json").json["results"]
    assert closest["mean_response"]["mean"] == pytest.approx(10.615, abs=0.3)
    assert closest["on_time"]["mean"] == pytest.approx(0.5686, abs=0.02)


def test_capacity_is_recorded_and_not_enforced(city):
    scenario, _ = import_jemss(city(("stations.csv", "0.008,0,5", "0.008,0,1")), max_zones=2)
    assert [station.capacity for station in scenario.stations] == [1]
    with pytest.raises(InputError, match=r"1 place.*2 units"):
        scenario.with_limits(station_capacity=True)
