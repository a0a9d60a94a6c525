from agents.relocation.compliance import read_compliance_table
from ambulance_env.scenario import load_scenario


def test_a_stations_name_may_be_in_any_case(tmp_path):
    scenario = load_scenario("county")
    name = scenario.stations[2].name
    assert name.swapcase() != name
    (tmp_path / "table.csv").write_text(f"free,station\n1,{name.swapcase()}\n")
    table = read_compliance_table(str(tmp_path / "table.csv"), scenario)
    assert table[1].nonzero()[0].tolist() == [2]
