from pathlib import Path


def test_reproduce_simulates_every_figure_and_weighs_every_claim(cli):
    claims = {claim["claim"]: claim for claim in cli("reproduce --quick --json")}
    assert all({"paper", "ours", "low", "high", "agrees"} <= claim.keys() for claim in claims.values())
    assert {claim["kind"] for claim in claims.values()} == {"claim"}
    assert Path("paper.html").read_text().count("<img") == 13
    assert all(claim["low"] <= claim["ours"] <= claim["high"] for claim in claims.values())
    ladder = [claim for name, claim in claims.items() if name.startswith("SNR_th of")]
    assert [claim["agrees"] for claim in ladder] == [True] * 5  # the transformer's only at this tolerance
    assert claims["Gain of the transformer over NR, dB"]["low"] > 0
    assert not claims["Fading: further gain of UEP, dB"]["agrees"]
