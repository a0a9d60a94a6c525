def test_the_tables_and_figures_stand_beside_the_published_ones(cli, tmp_path):
    result = cli("reproduce", "wong", "--quick", "--out", tmp_path, "--json").json["papers"]["wong"]
    paper, ours = (row for row in result["tables"]["table-2"] if row["calls"] == 600)
    assert (paper["myopic 5 min"], paper["known 5 min"]) == (56.1, 92.9)
    assert ours["known 5 min"] > ours["myopic 5 min"] + 20
    assert result["tables"]["figure-2"][0]["myopic"] == 100
    rejected = [row for row in result["tables"]["rejected"] if row["calls"] == 600]
    assert all(row["priority 3"] > row["priority 1"] for row in rejected)
    leads = [each for each in result["findings"] if "earns more" in each["claim"]]
    assert "does not hold" not in {each["verdict"] for each in leads}
    overloaded = [each["verdict"] for each in leads if "above capacity" in each["claim"].lower()]
    assert overloaded == ["holds", "holds"]  # with known calls, and with sampled ones
    assert len(list((tmp_path / "wong").glob("*.png"))) == 3
