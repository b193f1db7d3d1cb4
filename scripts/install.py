"""Install packages into this interpreter's environment, from wherever pip is set to look.

uv takes a tenth of pip's time, but reads none of pip's settings. So it gets those that it has an
option for, and pip does the work if there are any others. This needs only the standard library.
"""

import ast
import subprocess
import sys

UV = "uv==0.13.15"
PIP = [sys.executable, "-m", "pip"]
SECTIONS = ["global", "install", ":env:"]  # of pip's settings; a later one wins
PASSED_ON = {"index-url", "extra-index-url", "find-links", "constraint"}
# These cannot change what is installed. If uv fails without one, pip takes over.
HARMLESS = {"cert", "timeout", "default-timeout", "retries", "cache-dir", "no-cache-dir", "quiet"}
HARMLESS |= {"disable-pip-version-check", "root-user-action", "progress-bar", "no-input"}


def uv_options(pip_settings: str) -> list[str] | None:
    """What makes uv honour the output of `pip config list`, or None if nothing does."""
    settings = {}
    for section in SECTIONS:
        for line in pip_settings.splitlines():
            if line.startswith(f"{section}."):
                name, _, value = line.removeprefix(f"{section}.").partition("=")
                settings[name] = ast.literal_eval(value)
    if settings.keys() - PASSED_ON - HARMLESS:
        return None
    options = ["--no-config", "--index-strategy", "unsafe-best-match"]  # pip searches every index
    for name in sorted(settings.keys() & PASSED_ON):
        options += [f"--{name}={value}" for value in settings[name].split()]
    return options


def install(arguments: list[str]) -> int:
    """The installer's exit status."""
    options = uv_options(subprocess.check_output([*PIP, "config", "list"], text=True))
    if options is not None:
        uv = [sys.executable, "-m", "uv", "pip", "install", "--quiet", "--python", sys.executable]
        steps = [*PIP, "install", "--quiet", UV], [*uv, *options, *arguments]
        if all(subprocess.call(step) == 0 for step in steps):
            return 0
        print("uv failed, so pip takes over", file=sys.stderr)
    return subprocess.call([*PIP, "install", "--quiet", *arguments])


if __name__ == "__main__":
    sys.exit(install(sys.argv[1:]))
