"""The protocol check passes sound dispatchers, and says what is wrong with others."""

import json
import shlex

from courierlab import pipeline
from support.dispatchers import EXAMPLE, FAULTY, node, node_server, serving


def outcomes(findings):
    return {finding.check: finding.outcome for finding in findings}


def test_the_example_passes_as_a_child_and_as_a_server(cli):
    done = cli("check", "--command", shlex.join(node()), "--json")
    assert (done.status, {row["outcome"] for row in json.loads(done.out)}) == (0, {"passed"})
    with node_server() as url:
        found = outcomes(pipeline.check_dispatcher({"url": url}))
    assert set(found.values()) == {"passed"} and "a retried request" in found


def test_a_served_policy_passes():
    with serving("anticipate") as url:
        assert set(outcomes(pipeline.check_dispatcher({"url": url})).values()) == {"passed"}


def test_a_dispatcher_that_ignores_limits_is_told_which(tmp_path):
    findings = pipeline.check_dispatcher({"command": FAULTY}, out=tmp_path)
    failed = {finding.check: finding for finding in findings if finding.outcome == "failed"}
    assert outcomes(findings)["an ordinary day"] == "passed"
    assert {"deadlines that cannot all be met", "shifts that end", "small bags"} <= failed.keys()
    assert "capacity" in failed["small bags"].detail and "`size`" in failed["small bags"].advice
    (again,) = pipeline.check_dispatcher({"command": FAULTY}, replay=failed["small bags"].exchange)
    assert (again.outcome, "capacity" in again.advice) == ("failed", True)


def test_chance_that_ignores_the_seed_is_found(tmp_path):
    shaky = tmp_path / "shaky.js"
    shaky.write_text(EXAMPLE.read_text().replace("candidate.dropoff_at +", "99 * Math.random() +"))
    found = outcomes(pipeline.check_dispatcher({"command": [node()[0], str(shaky)]}))
    assert [name for name in found if found[name] != "passed"] == ["two runs at once"]


def test_a_program_that_does_not_speak_the_protocol_fails_at_once(cli, tmp_path):
    done = cli("check", "--command", "cat", "--out", tmp_path)
    assert (done.status, done.out.count("failed"), "passed" in done.out) == (3, 1, False)
    (tmp_path / "other.json").write_text("[1]")
    assert cli("check", "--command", "cat", "--replay", tmp_path / "other.json").status == 2
