def test_the_tables_and_figures_stand_beside_the_published_ones(cli, tmp_path):
    result = cli("reproduce", "wong", "--quick", "--out", tmp_path, "--json").json["papers"]["wong"]
    paper, ours = (row for row in result["tables"]["table-2"] if row["calls"] == 600)
    assert (paper["myopic 5 min"], paper["known 5 min"]) == (56.1, 92.9)
    assert ours["known 5 min"] > ours["myopic 5 min"] + 20
    assert result["tables"]["figure-2"][0]["myopic"] == 100
    assert len(list((tmp_path / "wong").glob("*.png"))) == 3
