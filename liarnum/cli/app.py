"""The application, and the arguments that several commands take."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from liarnum.errors import ScenarioError
from liarnum.io.writing import check_writable
from liarnum.version import VERSION

if TYPE_CHECKING:
    from liarnum.scenario import Scenario

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file, or a saved result.")]
OptionalScenario = Annotated[Path | None, typer.Argument(metavar="[SCENARIO]", help="A scenario file.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in liar.nu=0.1.")
]

#: Exit statuses.
SUCCESS = 0
FAILURE = 1
BAD_INPUT = 2
INTERRUPTED = 130

PICTURES = (".png", ".pdf", ".svg", ".gif")
#: A file with such a suffix is likely to be somebody's input, and no result is written over it.
_INPUTS = (".toml", ".csv", ".tsv", ".txt", ".xlsx", ".npy")
#: So is one with these. But a new file or an earlier result may have them, as released programs may ask for that.
_MAYBE_INPUTS = (".dta", ".sav", ".zsav", ".gz", ".edges", ".edgelist", ".dat")
#: The key of a named liar. His name may hold any sign, even "=".
_NAMED_KEY = re.compile(r"(\s*liar\..+?\.[A-Za-z_]+\s*)(=)(.*)", re.DOTALL)


def _version(asked: bool) -> None:
    if asked:
        print(f"liarnum {VERSION}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True)] = False,
) -> None:
    """Write a cost of lying; get its derivation, its kernels and a simulation."""


def assignment(text: str, flag: str) -> tuple[str, str]:
    """The key and the value of `KEY=VALUE`, as given to `flag`."""
    named = _NAMED_KEY.fullmatch(text)
    key, equals, value = named.groups() if named else text.partition("=")
    if not equals:
        raise ScenarioError(f"{flag} takes KEY=VALUE, as in liar.nu=0.1, not {text!r}.")
    return key.strip(), value.strip()


def changes_from(settings: list[str] | None) -> dict[str, Any]:
    """The value of each key that was given to `--set`."""
    from liarnum.scenario.loading import typed_value

    assignments = (assignment(setting, "--set") for setting in settings or ())
    return {key: typed_value(value) for key, value in assignments}


def scenario_from(path: Path, settings: list[str] | None = None) -> "Scenario":
    """The checked scenario in a file, with the changes given to `--set`."""
    from liarnum.scenario.loading import check_changes, load, located

    changes = changes_from(settings)
    with located(path):
        scenario = load(path, changes)
        check_changes(scenario, changes)
        return scenario


def _may_be_input(path: Path) -> bool:
    from liarnum.io.text import is_result

    return path.suffix.lower() in _MAYBE_INPUTS and path.is_file() and not is_result(path)


def check_outputs(source: Path, result: Path | None = None, picture: Path | None = None) -> None:
    """Refuse before the work what could not be saved after it, or would replace an input."""
    if picture and picture.suffix.lower() not in PICTURES:
        raise ScenarioError(f"{picture}: a picture's name ends in {', '.join(PICTURES)}.")
    if result and (result.suffix.lower() in _INPUTS + PICTURES or _may_be_input(result)):
        raise ScenarioError(f"{result}: a result is a NetCDF file. End its name in .nc.")
    for target in filter(None, (result, picture)):
        if target.resolve() == source.resolve():
            raise ScenarioError(f"{target}: this is the input. Write to another file.")
        check_writable(target)
