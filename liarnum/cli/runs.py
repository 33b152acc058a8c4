"""The commands that start from a scenario and end in a result or a picture."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from liarnum.atomic import unused_beside
from liarnum.cli import signals
from liarnum.cli.app import (
    FAILURE,
    SUCCESS,
    ScenarioFile,
    Settings,
    app,
    assignment,
    changes_from,
    check_outputs,
    scenario_from,
)
from liarnum.errors import RunError, ScenarioError, suggestion
from liarnum.io.writing import write_or_keep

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


def _save(result: "xr.Dataset", path: Path) -> None:
    from liarnum.io.netcdf import save

    write_or_keep(path, partial(save, result))


def _save_and_print(
    result: "xr.Dataset", path: Path | None, rows: Callable[["xr.Dataset"], list[tuple[str, str]]]
) -> None:
    """Saving comes first, since printing fails too if a pipe is closed or a log's disk is full."""
    try:
        if path:
            _save(result, path)
    except RunError:
        with suppress(OSError):
            for label, value in rows(result):
                _print_row(label, value)
        raise
    for label, value in rows(result):
        _print_row(label, value)
    _print_row("result", path or "not saved (-o OUT.nc saves it)")


def _draw(result: "xr.Dataset", picture: Path, is_saved: bool) -> None:
    """If there is no picture in the end, a result that is not saved yet is saved beside it."""
    try:
        from liarnum.plots import save_picture

        write_or_keep(picture, partial(save_picture, result))
    except (Exception, KeyboardInterrupt) as error:
        if not is_saved:
            with signals.held():
                try:
                    _save(result, path := unused_beside(picture.with_suffix(".nc")))
                    _print_row("result", path)
                except RunError as another:
                    print(another, file=sys.stderr)
        if isinstance(error, ScenarioError | KeyboardInterrupt):
            raise
        raise RunError(f"{picture}: cannot draw it: {type(error).__name__}: {error}") from None
    _print_row("picture", picture)


@app.command()
def run(scenario: ScenarioFile, output: Output = None, plot: Plot = None, settings: Settings = None) -> None:
    """Simulate a scenario and print a summary."""
    checked = scenario_from(scenario, settings)
    check_outputs(scenario, output, plot)
    from liarnum.cli.summary import summary
    from liarnum.running import Interrupted, run_checked
    from liarnum.scenario.loading import located

    with signals.held():
        try:
            with located(scenario):
                result = run_checked(checked, signals.received)
        except Interrupted as stop:
            if stop.result is None:
                print("Stopped before there was anything to save.", file=sys.stderr)
            else:
                path = _partial_path(scenario, output)
                is_whole = "partial" not in stop.result.attrs
                _save_and_print(stop.result, output if output and is_whole else path, summary)
            raise
        try:
            _save_and_print(result, output, summary)
        except RunError:
            if plot:  # it is far smaller, and may still fit
                with suppress(RunError):
                    _draw(result, plot, is_saved=True)
            raise
    if plot:
        _draw(result, plot, is_saved=output is not None)


@app.command()
def plot(
    result: Annotated[Path, typer.Argument(metavar="RESULT.nc")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT.png", help="A .png, .pdf, .svg or .gif.")
    ],
) -> None:
    """Draw a saved result."""
    from liarnum.io.netcdf import open_result
    from liarnum.scenario.loading import located

    check_outputs(result, picture=output)
    with located(result):
        _draw(open_result(result), output, is_saved=True)


def _sweep_summary(result: "xr.Dataset") -> list[tuple[str, str]]:
    outcome = "failed or have not run" if "partial" in result.attrs else "failed"
    return [("points", f"{result['failed'].size}, of which {int(result['failed'].sum())} {outcome}")]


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
    settings: Settings = None,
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
    from liarnum.running import Interrupted
    from liarnum.sweeps import sweeping
    from liarnum.sweeps.cluster import ClusterLost

    changes = changes_from(settings)
    try:
        with sweeping(scenario, varied, changes, summaries, None, scheduler) as result, signals.held():
            _save_and_print(result, output, _sweep_summary)
    except (Interrupted, ClusterLost) as stop:
        with signals.held():
            if stop.result is not None:
                _save_and_print(stop.result, output.with_suffix(".partial.nc"), _sweep_summary)
            if isinstance(stop, Interrupted):
                print("Stopped. The same command goes on from the finished points.", file=sys.stderr)
        raise
    except RunError as error:
        raise RunError(
            f"{error} The same command goes on from the points that the cache could keep."
        ) from None
    if plot:
        _draw(result, plot, is_saved=True)
    raise typer.Exit(FAILURE if result["failed"].any() else SUCCESS)
