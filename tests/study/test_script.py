"""reproduce.sh itself, with a stand-in for Python, and the hosted workflow."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from jupyter_client import KernelManager

from scripts import install

ROOT = Path(__file__).parents[2]

# Stands in for an interpreter of the version in its name. `-m venv` links .venv to it, any
# other module is only logged, and no package is imported.
FAKE_PYTHON = """#!{executable} -S
import os, shutil, sys
me = os.path.realpath(__file__)
sys.version = me.rpartition("python")[2]
sys.version_info = tuple(map(int, sys.version.split(".")))
if sys.argv[1] == "-c" and "sys" not in sys.argv[2]:
    pass
elif sys.argv[1] != "-m":
    exec(sys.argv[2] if sys.argv[1] == "-c" else sys.stdin.read())
elif sys.argv[2] != "venv":
    print(sys.version, sys.argv[2], os.environ.get("JUPYTER_PATH"))
elif "--clear" in sys.argv:
    shutil.rmtree(".venv", ignore_errors=True)
    os.makedirs(".venv/bin")
    os.symlink(me, ".venv/bin/python")
"""


@pytest.fixture
def script(tmp_path):
    """Runs a copy of reproduce.sh with PYTHON at a version, and gives all that it prints."""
    for name in ("reproduce.sh", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "dfk").mkdir()
    (tmp_path / "dfk" / "metric.py").touch()

    def run(version=None):
        env = {"PATH": os.environ["PATH"]}
        if version:
            python = tmp_path / f"python{version}"
            python.write_text(FAKE_PYTHON.format(executable=os.path.realpath(sys.executable)))
            python.chmod(0o755)
            env["PYTHON"] = str(python)
        done = subprocess.run([tmp_path / "reproduce.sh"], env=env, capture_output=True, text=True)
        return done.stdout + done.stderr

    return run


def test_the_environment_follows_python(script):
    assert "3.11 scripts.install" in script("3.11")
    assert "Installing" not in script("3.11")
    assert "3.14 scripts.install" in script("3.14")
    for version in ("3.10", "3.15"):
        assert script(version).startswith("error: reproduce.sh and its pins do not support Python")
    printed = script()
    assert "3.14 scripts.reproduce" in printed
    assert "Installing" not in printed


def test_a_link_to_the_script_and_a_relative_python_work_from_another_folder(script, tmp_path):
    script("3.12")
    script("3.11")
    (elsewhere := tmp_path / "a {b}").mkdir()
    (elsewhere / "link").symlink_to("../reproduce.sh")
    env = {"PATH": os.environ["PATH"], "PYTHON": "../python3.12", "JUPYTER_PATH": "shared"}
    done = subprocess.run(["./link"], cwd=elsewhere, env=env, capture_output=True, text=True)
    assert "3.12 scripts.reproduce" in done.stdout, done.stderr
    assert done.stdout.endswith(f" {tmp_path.resolve()}/scripts/jupyter:shared\n")


def test_our_kernel_runs_in_the_environment_that_starts_it(monkeypatch):
    monkeypatch.setenv("JUPYTER_PATH", str(ROOT / "scripts" / "jupyter"))
    manager = KernelManager(kernel_name="python3")
    assert Path(manager.kernel_spec.resource_dir).is_relative_to(ROOT / "scripts")
    assert manager.format_kernel_cmd()[0] == sys.executable


def test_uv_gets_pips_sources_and_constraints():
    settings = [
        ":env:.find-links='new'",
        "global.find-links='old'",
        "global.extra-index-url='\\nfile:///a\\nfile:///b'",
        "install.constraint='pins.txt'",
        "global.timeout='60'",
        "freeze.all='yes'",
    ]
    assert install.uv_options("\n".join(settings))[3:] == [
        "--constraint=pins.txt",
        "--extra-index-url=file:///a",
        "--extra-index-url=file:///b",
        "--find-links=new",
    ]


@pytest.mark.parametrize("setting", ["global.no-index='1'", ":env:.only-binary=':all:'"])
def test_pip_installs_if_it_has_a_setting_that_uv_would_ignore(setting, monkeypatch):
    commands = []
    monkeypatch.setattr(subprocess, "check_output", lambda *_, **__: setting)
    monkeypatch.setattr(subprocess, "call", lambda command: commands.append(command[1:]) or 0)
    assert install.install(["numpy"]) == 0
    assert commands == [["-m", "pip", "install", "--quiet", "numpy"]]


def test_shell_examples_suit_zsh():
    """An interactive zsh has no comments, and refuses brackets that match no file."""
    for name in ("README.md", "docs/reproducing.md", "docs/interface.md", "reproduce.sh"):
        text = (ROOT / name).read_text("utf-8")
        commands = re.findall(r"(?:   |`)((?:\./reproduce\.sh|pip|dfk|conda) [^`\n]*)", text)
        for command in commands:
            assert not re.search(r"[#\[*?]", re.sub("'.*?'|\".*?\"", "", command)), command


def test_the_workflow_is_valid_and_runs_the_readmes_commands():
    path = ROOT / ".github" / "workflows" / "test.yml"
    check = ["-m", "check_jsonschema", "--builtin-schema", "vendor.github-workflows", path]
    subprocess.run([sys.executable, *check], check=True)
    job = yaml.safe_load(path.read_text())["jobs"]["test"]
    machines = job["strategy"]["matrix"]["include"]
    assert {"3.11", "3.14"} <= {machine["python"] for machine in machines}
    assert "macos-latest" in {machine["os"] for machine in machines}
    commands = [step["run"] for step in job["steps"] if "run" in step]
    assert commands == ["./reproduce.sh site", "./reproduce.sh test"]
    assert all(f"    {each}\n" in (ROOT / "README.md").read_text("utf-8") for each in commands)
