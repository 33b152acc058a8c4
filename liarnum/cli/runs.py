"""The commands that start from a scenario and end in a result or a picture."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from liarnum.cli.app import (
    FAILURE,
    SUCCESS,
    ScenarioFile,
    Settings,
    app,
    assignment,
    check_outputs,
    scenario_from,
)
from liarnum.errors import ScenarioError, suggestion

if TYPE_CHECKING:
    import xarray as xr

Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="OUT.nc", help="Save the result here.")
]
Plot = Annotated[Path | None, typer.Option("--plot", metavar="OUT.png", help="Draw it here.")]


@app.command()
def new(template: Annotated[str, typer.Argument(help="Which one; `list` names them all.")] = "typed") -> None:
    """Print a commented scenario to start from."""
    package = Path(__file__).parents[1]
    templates = {path.stem: path for path in sorted(package.glob("**/templates/*.toml"))}
    if template == "list":
        for name, path in templates.items():
            first_line = path.read_text("utf-8").splitlines()[0]
            print(f"{name:28}{first_line.lstrip('# ')}")
    elif template in templates:
        print(templates[template].read_text("utf-8"), end="")
    else:
        raise ScenarioError(f"unknown template {template!r}. {suggestion(template, ['list', *templates])}")


def _print_row(label: str, value: object) -> None:
    print(f"{label:14}{value}")


def _partial_path(scenario: Path, output: Path | None) -> Path:
    """Where an interrupted run is saved. An earlier, whole result is worth more, and is not replaced."""
    if output and not output.exists():
        return output
    return (output or scenario).with_suffix(".partial.nc")


def _print_and_save(
    result: "xr.Dataset", rows: list[tuple[str, str]], output: Path | None, picture: Path | None
) -> None:
    """Print the summary and write the files."""
    from liarnum.io.netcdf import save

    for label, value in rows:
        _print_row(label, value)
    if output:
        save(result, output)
    _print_row("result", output or "not saved (-o OUT.nc saves it)")
    if picture:
        from liarnum.plots import save_picture

        save_picture(result, picture)
        _print_row("picture", picture)


@app.command()
def run(scenario: ScenarioFile, output: Output = None, plot: Plot = None, settings: Settings = None) -> None:
    """Simulate a scenario and print a summary."""
    checked = scenario_from(scenario, settings)
    check_outputs(scenario, output, plot)
    from liarnum.cli.summary import summary
    from liarnum.running import Interrupted, run_checked
    from liarnum.scenario.loading import located

    try:
        with located(scenario):
            result = run_checked(checked)
    except Interrupted as stop:
        if stop.result is None:
            print("Stopped before there was anything to save.", file=sys.stderr)
        else:
            _print_and_save(stop.result, summary(stop.result), _partial_path(scenario, output), picture=None)
        raise
    _print_and_save(result, summary(result), output, plot)


@app.command()
def plot(
    result: Annotated[Path, typer.Argument(metavar="RESULT.nc")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT.png", help="A .png, .pdf, .svg or .gif.")
    ],
) -> None:
    """Draw a saved result."""
    from liarnum.io.netcdf import open_result
    from liarnum.plots import save_picture
    from liarnum.scenario.loading import located

    check_outputs(result, picture=output)
    with located(result):
        save_picture(open_result(result), output)
    _print_row("picture", output)


@app.command()
def sweep(
    scenario: ScenarioFile,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES", help="As in liar.nu=0.1,0.2, or a range: lin:0:1:11, log:1e-4:1:9, 1..20."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.nc")],
    plot: Plot = None,
    summaries: Annotated[bool, typer.Option("--summaries", help="Keep single numbers alone.")] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
) -> None:
    """Run a scenario over a grid of values. After an interruption, the same command resumes."""
    varied = dict(assignment(text, "--vary") for text in vary)
    if len(varied) < len(vary):
        raise ScenarioError("--vary names a key twice. Give all its values at once: liar.nu=0.1,0.2.")
    drawn_keys = varied.keys() - {"solver.seed"}
    if plot and (plot.suffix.lower() == ".gif" or len(drawn_keys) > 2):
        raise ScenarioError(
            f"{plot}: a sweep is drawn as a still picture, over at most two keys beside seeds."
        )
    check_outputs(scenario, output, plot)
    from liarnum.sweeps import sweeping

    try:
        with sweeping(scenario, varied, summaries, client=None, scheduler=scheduler) as result:
            failures = int(result["failed"].sum())
            rows = [("points", f"{result['failed'].size}, of which {failures} failed")]
            _print_and_save(result, rows, output, plot)
    except KeyboardInterrupt:
        print(
            "Stopped. The finished points are kept, and the same command goes on from them.", file=sys.stderr
        )
        raise
    raise typer.Exit(FAILURE if failures else SUCCESS)
