"""The build's machinery, on a book of three tiny notebooks."""

import shutil
import subprocess
import sys
import zipfile

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from toy import write_manifest, zucolib, zucolib_here

from zucolib import UserError, run
from zucolib.files import sources_dir
from zucolib.publish import build as building
from zucolib.publish import execute
from zucolib.publish.sources import copy_sources, find_sources, source_files

TOC = """format: jb-book
root: book/intro
chapters: [file: notebooks/01_one, file: notebooks/02_two, file: book/manual/running]
"""
DECK = """# A talk

## First

```{from-book} NAME
```

:::{notes} 3
Say this.
:::

---

## Second

### A part

```{from-book} silent
```

:::{notes} MINUTES
:::
"""


def write(path, *cells):
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    cells = [new_code_cell(source, metadata={"tags": tags}) for source, *tags in cells]
    path.parent.mkdir(parents=True, exist_ok=True)
    notebook = new_notebook(cells=[new_markdown_cell("# Title\nThe lesson."), *cells])
    notebook.metadata.kernelspec = kernel
    nbformat.write(notebook, path)


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a copy")
    parameters = ('study = "simulated"\nsubject = "all"', "parameters")
    count = (f"open({str(folder / 'runs')!r}, 'a').write('.')", "remove-cell")
    write(folder / "book" / "intro.ipynb")
    one = [("print('for', subject); leak = 1", "subject-page"), ("print('group' * 2)", "group-only")]
    one += [("print(6 * 7)", "slide-answer"), ("pass", "slide-silent")]
    one += [("1", "slide-twice"), ("2", "slide-twice")]
    write(folder / "notebooks" / "01_one.ipynb", parameters, count, *one)
    write(folder / "notebooks" / "02_two.ipynb", parameters, ("assert 'leak' not in dir()",))
    (folder / "book" / "manual").mkdir()
    (folder / "book" / "manual" / "running.md").write_text("# Running\n## Results\n")
    (folder / "_toc.yml").write_text(TOC)
    for name in ("_config.yml", "book/references.bib"):
        shutil.copy(sources_dir() / name, folder / name)
    write_manifest(folder / "data", ["s1", "s2"], ["rest"], ["O1", "O2", "Cz"], seconds=6)
    build(folder, zucolib)
    return folder


def build(folder, command=zucolib_here, **options):
    flags = ["--repository", "https://github.com/me/book", "--jobs", 1]
    return command("build", "data/manifest.csv", *flags, cwd=folder, **options)


def pages(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_a_subject_gets_one_page_from_the_same_notebooks(copy):
    page = (copy / "_build/html/subjects/s2.html").read_text("utf-8")
    assert "for ['s2']" in page and "for ['s1']" not in page  # although both ran in one kernel
    assert "The lesson" not in page and "groupgroup" not in page
    assert "groupgroup" in (copy / "_build/html/notebooks/01_one.html").read_text("utf-8")


def test_binder_buttons_open_the_source_notebook(copy):
    prefix = "https://mybinder.org/v2/gh/me/book/HEAD?urlpath=lab/tree/notebooks/"
    for page, source in [("notebooks/02_two", "02_two"), ("subjects/s1", "01_one")]:
        assert f'"{prefix}{source}.ipynb"' in (copy / f"_build/html/{page}.html").read_text("utf-8")
    assert "mybinder" not in (copy / "_build/html/downloads.html").read_text("utf-8")


def test_a_copy_is_found_from_inside_and_output_is_no_source(copy, tmp_path, monkeypatch):
    other = shutil.copytree(copy, tmp_path / "other")
    (other / "_build").rename(other / "notebooks" / "_build")
    monkeypatch.chdir(other / "notebooks")
    assert find_sources() == other
    assert source_files(other) == source_files(copy)


def test_an_edited_module_runs_again_and_a_notebook_outside_the_contents_never(copy, tmp_path):
    other = shutil.copytree(copy, tmp_path / "other")
    write(other / "notebooks" / "01_one-Copy1.ipynb", ("1 / 0",))
    write(other / "notebooks" / "02_two.ipynb", ("import mine",))
    for word in ("first", "afterwards"):
        (other / "notebooks" / "mine.py").write_text(f"print('said {word}')")
        build(other)
        assert f"said {word}" in (other / "_build/html/notebooks/02_two.html").read_text("utf-8")


def test_a_deck_is_edited_without_running_a_notebook_and_its_mistakes_are_named(copy, tmp_path):
    assert not list((copy / "_build/html").rglob("reveal*")) and not (copy / "_build/html/slides").exists()
    other = shutil.copytree(copy, tmp_path / "other")
    (other / "_toc.yml").write_text(TOC.replace("]", ", file: book/slides/talk]"))
    (other / "book/slides").mkdir()
    deck = other / "book/slides/talk.md"
    deck.write_text(DECK.replace("NAME", "answer").replace("MINUTES", "4"))
    build(other)
    page = BeautifulSoup((other / "_build/html/slides/talk.html").read_text("utf-8"), "html.parser")
    _, first, second = page.select("section")
    assert first.pre.text.strip() == "42" and first.a["href"] == "../notebooks/01_one.html"
    assert "shows nothing in this build" in second.text and "A part" in second.text
    assert "4 min: from minute 3 to 7" in second.aside.text and second["data-timing"] == "240"

    runs, site = (copy / "runs").read_text(), pages(other / "_build/html")
    mistaken = DECK.replace("NAME", "anwser").replace("MINUTES", "soon").replace("silent", "twice")
    deck.write_text(mistaken)
    message = build(other, expect=2).stderr
    assert "book/slides/talk.md:5" in message and "names on offer are: answer, silent, twice." in message
    assert "whole minutes" in message and "Several cells have the tag slide-twice" in message
    assert (runs, site) == ((copy / "runs").read_text(), pages(other / "_build/html"))


def test_only_the_books_own_notebooks_share_a_kernel(tmp_path):
    copy_sources(sources_dir(), tmp_path)
    write(tmp_path / "notebooks" / "04_dfa.ipynb", ("import zucolib; zucolib.load = None",))
    write(tmp_path / "notebooks" / "mine.ipynb", ("1",))
    todo = [building._Page(f"notebooks/{p.name}", None, p) for p in tmp_path.glob("notebooks/*.ipynb")]
    todo += [building._Page(f"subjects/{name}.ipynb", name, tmp_path) for name in "abcdefgh"]
    batches = building._batches(building.Book(tmp_path, {}, {}), todo, jobs=2)
    assert sorted(page for batch in batches for page in batch) == sorted(todo)
    assert {batch[0].file.name for batch in batches if len(batch) == 1} == {"04_dfa.ipynb", "mine.ipynb"}
    assert sorted(map(len, batches)) == [1, 1, 5, 5, 5, 6]


def test_notebooks_in_one_kernel_keep_their_own_folder_variables_and_metadata(tmp_path):
    runs = []
    for name in ("one", "it's two"):
        look = "import pathlib; print(pathlib.Path.cwd().name, 'leak' in dir()); leak = 1"
        write(tmp_path / name / "x.ipynb", (look,))
        runs.append(execute.Run(execute.read(tmp_path / name / "x.ipynb"), tmp_path / name, "all"))
    runs[0].notebook.metadata["nosearch"] = True
    done = execute.run_together(runs)
    assert [own.cells[-1].outputs[0].text for own in done] == ["one False\n", "it's two False\n"]
    assert [(len(own.cells), "nosearch" in own.metadata) for own in done] == [(2, True), (2, False)]


def test_a_notebook_runs_under_a_temporary_folder_too_long_for_a_socket(tmp_path, monkeypatch):
    (long := tmp_path / ("x" * 110)).mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(long))
    write(tmp_path / "x.ipynb", ("print(6 * 7)",))
    assert (
        execute.run(execute.read(tmp_path / "x.ipynb"), tmp_path, "all").cells[-1].outputs[0].text == "42\n"
    )


def test_the_notebooks_get_every_choice_or_the_build_is_refused(copy, tmp_path, monkeypatch):
    monkeypatch.chdir(other := shutil.copytree(copy, tmp_path / "other"))
    books = []
    monkeypatch.setattr(building, "build", lambda book, *_: books.append(book))
    options = {"pages": "book", "jobs": 1, "channels": ("O1",), "notch": "50", "scale_range": "0.1,0.5"}
    write(other / "notebooks/02_two.ipynb", ("filter_order = 4\nnotch = None", "parameters"))
    with pytest.raises(UserError, match="02_two.ipynb has no parameter scale_range"):
        run("data/manifest.csv", **options)
    write(
        other / "notebooks/02_two.ipynb", ("filter_order = 4\nnotch = None\nscale_range = None", "parameters")
    )
    run("data/manifest.csv", **options)
    expected = {"channels": ["O1"], "notch": 50, "scale_range": [0.1, 0.5], "reject": None, "subject": "all"}
    assert books[0].parameters.items() >= expected.items()


def test_the_site_offers_the_results_and_holds_no_path(copy):
    site = pages(copy / "_build/html")
    assert (copy / "_build/results/fluctuation.csv").read_bytes() in site.values()
    assert not [name for name, content in site.items() if copy.name.encode() in content]


def test_an_unchanged_book_is_not_built_again(copy):
    runs, stamp = (copy / "runs").read_text(), (copy / "_build/html/index.html").stat().st_mtime_ns
    assert "index.html" in build(copy).stdout
    assert (runs, stamp) == (
        (copy / "runs").read_text(),
        (copy / "_build/html/index.html").stat().st_mtime_ns,
    )


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("1 / (subject != ['s2'])", "ZeroDivisionError"),
        ("subject == ['s2'] and __import__('os')._exit(1)", "died"),
    ],
)
def test_a_failing_notebook_is_named_and_the_last_book_stays(copy, tmp_path, fault, cause):
    broken = shutil.copytree(copy, tmp_path / "broken")
    write(broken / "notebooks" / "02_two.ipynb", ('subject = "all"', "parameters"), (fault,))
    message = build(broken, expect=1).stderr
    assert "02_two.ipynb, cell 3, failed for subject s2" in message and cause in message
    assert pages(broken / "_build/html") == pages(copy / "_build/html")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk_leaves_the_last_book(copy):
    import resource

    before, results = pages(copy / "_build/html"), pages(copy / "_build/results")
    done = build(
        copy, zucolib, expect=2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))
    )
    assert "Free some space" in done.stderr
    assert (before, results) == (pages(copy / "_build/html"), pages(copy / "_build/results"))


def test_the_wheel_carries_the_books_sources(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=sources_dir()
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path)
    zucolib("init", "copy", "--instructor", cwd=tmp_path)  # the unpacked wheel comes first on the path
    assert source_files(tmp_path / "copy") == source_files(sources_dir())
    assert source_files(tmp_path / "zucolib" / "_sources") == source_files(sources_dir())
    assert (tmp_path / "zucolib" / "publish" / "static" / "figures.js").is_file()
