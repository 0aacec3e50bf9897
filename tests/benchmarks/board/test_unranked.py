import json

import pytest

from benchmarks.cli import main


@pytest.mark.parametrize("action", ["verify", "rebuild", "add"])
def test_a_shipped_case_that_is_not_ranked_is_refused_by_name(action, tmp_path, capsys):
    flags = ["--case", "rts73-uc"]
    if action == "add":
        result = {"format": 3, "results": [{"policy": "rule", "case": "rts73-uc"}]}
        (tmp_path / "result.json").write_text(json.dumps(result))
        flags = [str(tmp_path), "--name", "n", "--link", "https://example.org", "--training", "no"]
    assert main(["leaderboard", action, "--entries", str(tmp_path), *flags]) == 2
    message = capsys.readouterr().err
    assert "rts73-uc" in message
    assert "has ieee14, " in message
