"""Write the fixtures from `scenarios/`. It is run once, with the released code: see README.md."""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import typer

import derive
import liarnum
from liarnum.cli import checks, models, runs  # noqa: F401  (they add their commands to the app)
from liarnum.cli.app import app
from liarnum.models import protocol

HERE = Path(__file__).parent


def command(*arguments):
    line = [sys.executable, "-m", "liarnum", *arguments]
    return subprocess.run(line, cwd=HERE, check=True, capture_output=True, text=True).stdout


def public(thing):
    return sorted(name for name in dir(thing) if not name.startswith("_"))


def arguments(function):
    """The name, the kind and the default of each argument."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def described(part):
    """The constants of a part of a module, and the number of arguments of each of its functions."""
    functions = {name: len(arguments(getattr(part, name))) - 1 for name in vars(part) if name in public(part)}
    return {"constants": sorted(part.__annotations__.keys() - {"__name__"}), "functions": functions}


def interface():

    commands = typer.main.get_command(app).commands
    report = json.loads(command("verify", "scenarios/media.toml", "--json"))
    functions = [liarnum.run, liarnum.plot, liarnum.sweep, liarnum.verify, liarnum.claim, derive.derivation]
    parts = [protocol.Module, protocol.AgentsModel, protocol.PlanModel, protocol.KineticModel]
    return {
        "names": {package.__name__: package.__all__ for package in (liarnum, derive)},
        "arguments": {function.__name__: arguments(function) for function in functions},
        "derivation": public(derive.Derivation),
        "flags": {
            name: [flag for option in each.params for flag in option.opts if flag.startswith("-")]
            for name, each in commands.items()
        },
        "templates": [line.split()[0] for line in command("new", "list").splitlines()],
        "report": {"keys": list(report), "finding": list(report["findings"][0])},
        "protocol": {part.__name__: described(part) for part in parts},
    }


for path in sorted(HERE.glob("scenarios/*.toml")):
    scenario = f"scenarios/{path.name}"
    command("run", scenario, "-o", f"results/{path.stem}.nc")
    if path.stem.startswith("typed_") or path.stem == "leaders":
        command("generate", scenario, "-o", "modules")
varied = ["--vary", "liar.nu=0.001,0.1", "--vary", "parameters.R=0.3,0.5"]
command("sweep", "scenarios/agents.toml", *varied, "-o", "results/sweep.nc")
(HERE / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n")
