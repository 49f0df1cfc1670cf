"""A list of references for a page that must stand alone, from the book's bibliography."""

import codecs
import html
from collections.abc import Iterable

import latexcodec  # noqa: F401  (importing it registers the codec "ulatex")
from pybtex.database import Entry, Person, parse_file

from zucolib.papers.findings import findings_dir


def reference_list(keys: Iterable[str]) -> str:
    """These works of ``book/references.bib``, in the order of their first authors.

    Parameters
    ----------
    keys
        Such as ``"peng1994"``. Each becomes the anchor of its entry.

    Returns
    -------
    str
        HTML, for `Page.say`.
    """
    book = findings_dir("zuco_provenance.json").parent
    works = parse_file(book / "references.bib", encoding="utf-8").entries
    entries = [f'<p id="{key}">{_entry(works[key])}</p>' for key in sorted(keys)]
    return f'<div class="zuco-references">{"".join(entries)}</div>'


def _entry(work: Entry) -> str:
    fields = {name: _text(value) for name, value in work.fields.items()}
    authors = ", ".join(map(_author, work.persons["author"]))
    place = f"<em>{fields.get('journal') or fields['booktitle']}</em>"
    for name in ("series", "volume", "pages"):
        if name in fields:
            place += f", {fields[name]}"
    text = f"{authors} ({fields['year']}). {fields['title']}. {place}."
    address = f"https://doi.org/{work.fields['doi']}" if "doi" in fields else work.fields.get("url")
    if address:
        text += f' <a href="{html.escape(address)}">{html.escape(address)}</a>'
    return text


def _author(person: Person) -> str:
    if person.last_names == ["others"]:
        return "et al."
    initials = [f"{name[0]}." if "." not in name else name for name in person.bibtex_first_names]
    return _text(f"{' '.join(person.last_names)}, {' '.join(initials)}")


def _text(latex: str) -> str:
    plain = str(codecs.decode(latex, "ulatex"))  # type: ignore[call-overload]
    return html.escape(plain.replace("{", "").replace("}", ""))
