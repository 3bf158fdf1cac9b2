"""The tutorial, run as it is written, but with fewer trial designs."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import polars as pl

ROOT = Path(__file__).parents[1]
LOCAL = ("--serial", "--no-track")
FLAGS = {
    "fit": LOCAL,
    "run": LOCAL,
    "tune": LOCAL,
    "plan": (*LOCAL, "--effort", 0, "--washout", "0,20"),
}


def test_the_tutorial_prints_what_it_says(cli, capsys, tmp_path, monkeypatch):
    text = (ROOT / "docs/walkthrough.md").read_text(encoding="utf-8")
    shutil.copytree(ROOT / "examples/own-city", tmp_path / "examples/own-city")
    monkeypatch.chdir(tmp_path)
    steps = re.findall(r"```sh\n(.*)\n```\n\n```text\n([^`]*)```", text)
    assert len(steps) == text.count("```sh")
    for command, shown in steps:
        program, *arguments = shlex.split(command)
        if program == "python":
            monkeypatch.setattr(sys, "argv", arguments)
            runpy.run_path(arguments[0], run_name="__main__")
            printed = capsys.readouterr().out
        else:
            done = cli(*arguments, *FLAGS.get(arguments[0], ()))
            assert done.status == (2 if shown.startswith("Error") else 0), done.err
            printed = done.out + done.err
        for line in shown.splitlines():
            assert " ".join(line.split()) in " ".join(printed.split())
    for excerpt in re.findall(r"```toml\n([^`]*)", text):
        assert excerpt in Path("examples/own-city/compare.toml").read_text()

    shortest = pl.read_parquet("results/trial/designs.parquet").row(0, named=True)
    assert shortest["biased"]
    assert 0.2 < shortest["bias"] / (shortest["bias"] - shortest["estimate"]) < 0.7
