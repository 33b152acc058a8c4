"""The commands that show a model: as mathematics, and as code."""

import difflib
import re
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from derive.declared.names import KERNEL
from derive.declared.parts import ControlProblem
from derive.declared.problems import COST, with_options
from liarnum.atomic import replacing
from liarnum.cli.app import OptionalScenario, app, scenario_from
from liarnum.errors import ScenarioError, suggestion
from liarnum.io.writing import check_writable

if TYPE_CHECKING:
    from derive.control.setting import LiarProblem
    from liarnum.scenario import Scenario

#: The arguments of a derivation that make up the liar's setting.
_SETTING = ("state_cost", "liar_kernel", "weight", "broadcast", "rivals", "network", "states")
#: The arguments of a derivation that a generated module does not depend on, or takes in another form.
_NOT_TEXTS = ("control", "assume", "signs_of", *_SETTING)


class Format(StrEnum):
    text = "text"
    markdown = "markdown"
    latex = "latex"
    python = "python"


def _models(scenario: Path | None) -> list[dict[str, Any]]:
    """The arguments of a derivation for each liar of the scenario, or for its other way to steer."""
    if scenario is None:
        return [{"kernel": KERNEL.default, "cost": COST.default, "parameters": []}]
    checked = scenario_from(scenario)
    common: dict[str, Any] = {
        "kernel": checked.population.kernel,
        "parameters": list(checked.parameters),
        "signs_of": checked.parameters,
        "diffusion": checked.population.diffusion,
    }
    if checked.control:
        return [{**common, "control": checked.problem.name, **checked.formulas()}]
    common["network"] = checked.setting().network
    common["states"] = checked.rates
    liars = [_liar_arguments(checked, number) for number in range(len(checked.liar))] or [{"cost": None}]
    distinct = [own for number, own in enumerate(liars) if own not in liars[:number]]
    if len(distinct) > 1:
        names = [
            [name for name, own in zip(checked.liar_names, liars, strict=True) if own == one]
            for one in distinct
        ]
        print(f"The liars come in this order: {'; '.join(map(' and '.join, names))}.", file=sys.stderr)
    return [common | own for own in distinct]


def _liar_arguments(scenario: "Scenario", number: int) -> dict[str, Any]:
    liar, setting = scenario.liar[number], scenario.setting(number)
    return {
        "cost": liar.cost,
        "first_cost": liar.first_cost,
        "state_cost": liar.state_cost if setting.state_cost else None,
        "liar_kernel": liar.kernel,
        "weight": setting.weight,
        "broadcast": liar.broadcast or 0,
        "rivals": scenario.has_rivals,
    }


def _in_setting(model: dict[str, Any]) -> "LiarProblem":
    from derive.control.setting import problem_in_setting
    from liarnum.models.loader import naming_keys

    setting = {name: model[name] for name in _SETTING if name in model}
    with naming_keys({"state_cost": "--state-cost", "states": "--parameter"}):
        return problem_in_setting(model.get("cost", COST.default) is not None, model["parameters"], **setting)


def _problem(model: dict[str, Any]) -> ControlProblem:
    problems = with_options()
    if "control" not in model:
        return _in_setting(model).declared
    if model["control"] not in problems:
        name = model["control"]
        raise ScenarioError(f"--control: unknown kind {name[:40]!r}. {suggestion(name, problems)}")
    return problems[model["control"]]


def _source(model: dict[str, Any]) -> str:
    from derive.codegen.module import PARTS, model_module
    from derive.kinetic.interaction import beyond_meetings
    from derive.language.model import Model

    # Without a liar, a run takes the module of a free one, whose lies it never asks for.
    texts = {role: text for role, text in model.items() if role not in _NOT_TEXTS and text is not None}
    if "control" in model:
        return model_module(Model.read(declared=_problem(model), **texts))
    declared, formulas, liars = _in_setting(model)
    read = Model.read(declared=declared, **texts, **formulas)
    parts = [part for part in PARTS if part != "kinetic" or not beyond_meetings(read)]
    if liars.has_rivals:
        parts[parts.index("agents")] = "rival"
    return model_module(read, parts)


@app.command()
def derive(
    scenario: OptionalScenario = None,
    kernel: Annotated[
        str | None, typer.Option(help="A name, an expression in x and z, or P(x) or P(x, z) for any kernel.")
    ] = None,
    cost: Annotated[str | None, typer.Option(help="A name, or an expression in y, x and x_d.")] = None,
    state_cost: Annotated[
        str | None, typer.Option(help="The liar's aim: tracking, dispersal, or an expression in x and x_d.")
    ] = None,
    parameter: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Declare a number.")] = None,
    control: Annotated[
        str | None,
        typer.Option(help=f"Another way to steer, in the place of a liar: {', '.join(with_options())}."),
    ] = None,
    diffusion: Annotated[str | None, typer.Option(help="An expression in x, or D(x) for any.")] = None,
    assume: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CONDITION", help="Such as 'delta > 0'. A scenario's values give the other signs."
        ),
    ] = None,
    format: Annotated[Format, typer.Option(help="`python` is the generated module.")] = Format.text,
) -> None:
    """Show the derivation of a scenario's model, or of the one that the options give."""
    from derive import derivation
    from liarnum.models.loader import keys_of, naming_keys
    from liarnum.scenario.loading import located

    if assume and format is Format.python:
        raise ScenarioError("--assume: a generated module holds for all values. Choose another --format.")
    options = {"kernel": kernel, "cost": cost, "diffusion": diffusion, "control": control, "assume": assume}
    options["state_cost"] = state_cost
    given = {role: text for role, text in options.items() if text is not None}
    flags = {role: f"--{role.replace('_', '-')}" for role in given}
    if scenario is None:
        flags["parameters"] = "--parameter"
    for model in _models(scenario)[: 1 if cost else None]:
        model |= {**given, "parameters": [*model["parameters"], *(parameter or ())]}
        if cost and "control" in model:
            raise ScenarioError("--cost is a cost of lying, and with a control nobody lies.")
        if state_cost and "control" in model:
            raise ScenarioError("--state-cost is a liar's aim, and with a control nobody lies.")
        try:
            with located(scenario), naming_keys(keys_of(_problem(model)) | flags):
                text = _source(model) if format is Format.python else derivation(**model).report(format)
            print(text, end="")
        except ScenarioError as error:
            if scenario:
                raise
            raise ScenarioError(str(error).replace("a value in [parameters]", "--parameter NAME")) from None


def _write(path: Path, source: str) -> None:
    check_writable(path)
    with replacing(path) as draft:
        draft.write_bytes(source.encode())
    print(path)


@app.command()
def generate(
    scenario: OptionalScenario = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FOLDER")] = None,
    check: Annotated[bool, typer.Option("--check", help="Write nothing; show what is stale.")] = False,
) -> None:
    """Write a scenario's module, or in a checkout, those of the built-in models."""
    from derive.codegen.module import catalogue_modules
    from liarnum.models.loader import GENERATED, keys_of, naming_keys
    from liarnum.scenario.loading import located

    if scenario:
        if output is None or check:
            raise ScenarioError("With a scenario, give -o FOLDER and no --check.")
        stem = re.sub(r"\W", "_", scenario.stem, flags=re.ASCII)
        for number, model in enumerate(_models(scenario), 1):
            with located(scenario), naming_keys(keys_of(_problem(model))):
                source = _source(model)
            _write(output / (f"model_{stem}_{number}.py" if number > 1 else f"model_{stem}.py"), source)
        return
    folder = output or GENERATED
    if not (output or check or (folder.parent / "pyproject.toml").is_file()):
        raise ScenarioError("This is not a checkout. Give a scenario and -o FOLDER.")
    fresh = dict(catalogue_modules())
    stored = {path.name: path.read_text("utf-8") for path in folder.glob("[a-z]*__*.py")}
    stale = [name for name in {**fresh, **stored} if fresh.get(name) != stored.get(name)]
    for name in stale:
        if check:
            old, new = (texts.get(name, "").splitlines(True) for texts in (stored, fresh))
            print("".join(difflib.unified_diff(old, new, name, f"{name} (fresh)")))
        elif name in fresh:
            _write(folder / name, fresh[name])
        elif not output:
            (folder / name).unlink()
    if check and stale:
        print(f"{len(stale)} module(s) are stale. Run `liarnum generate`.")
        raise typer.Exit(1)
    print(f"All {len(fresh)} modules are up to date.")
