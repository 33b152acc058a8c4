"""Every snippet of the manual runs. A TOML block that starts with a file's name is saved under it."""

import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page)], ids=lambda page: page.name)
def test_the_snippets_of_a_page_run(page, command, tmp_path, monkeypatch, capsys):
    names, saved, text = {}, None, page.read_text("utf-8")
    for language, code in snippets(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            named = re.match(r"# (\S+\.toml)\n", code)
            saved = tmp_path / named[1] if named else saved  # any other block adds to the last file
            with saved.open("a", encoding="utf-8") as file:
                file.write(code)
        for line in (line.split("  #")[0].strip() for line in code.splitlines() if language == "sh"):
            if line.startswith("liarnum "):
                arguments, _, target = line.removeprefix("liarnum ").partition(" > ")
                done = command(arguments)
                assert done.status == 0, f"{line}\n{done.out}{done.err}"
                if target:
                    (saved := tmp_path / target).write_text(done.out, "utf-8")
            elif line.startswith("python docs/"):
                monkeypatch.setattr(sys, "argv", line.split()[1:])
                runpy.run_path(str(ROOT / sys.argv[0]), run_name="__main__")
                assert (tmp_path / sys.argv[1]).exists()
        # Rows of a table that a snippet prints are the page's own.
        assert all(row in text for row in capsys.readouterr().out.splitlines() if row.startswith("| "))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
