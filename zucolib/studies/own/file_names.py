"""Guess the subject, the session, the run and the condition from the names of recordings."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from zucolib.studies.own.levels import groups_named
from zucolib.studies.own.recording import stem

_START = r"(?:(?<![^\W_])|(?<=\d))"  # of a word; S001R01 is two
_KEYS = {
    "subject": r"(?<![^\W_])(?:sub-([a-z\d]+)"
    r"|((?:subject|subj|sub|participant|patient|vp|id)[-_ ]?\d+|[sp]\d+))",
    "session": _START + r"(?:ses-([a-z\d]+)|(?:session|sess|ses|visit|day)[-_ ]?(\d+))",
    "run": _START + r"(?:run[-_ ]?(\d+)|r(\d+)(?![^\W_]))",
}
_DATE = re.compile(
    r"(?<!\d)(19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d([-_ T]+\d\d[-_.:]?\d\d([-_.:]?\d\d)?)?(?!\d)"
)
_NUMBER_INSIDE = re.compile(r"(?P<subject>[^\W\d_]*\d+)(?P<condition>[^\W\d_]+\d*)")
_NUMBER_LAST = re.compile(r"(?P<condition>[^\W\d_]+)(?P<subject>\d+)")
_JOINED = (_NUMBER_INSIDE, _NUMBER_LAST)
_FILLER = re.compile(r"eeg|raw|data|epo|export|recordings?|openbci|brainflow", re.I)
_CONDITION = re.compile(
    r"(eyes?)?(open|closed?)|eyes?|e[oc]|rest(ing)?|task\w*|base(line)?|pre|post|before|after|sleep|a?wake"
    r"|relax\w*|medit\w*|math\w*|left|right|sham|placebo|drug|cond(ition)?\d*|controls?|patients?",
    re.I,
)


def guess_names(paths: Sequence[Path]) -> list[dict[str, str]]:
    """Each relative path's ``subject``, ``session``, ``run``, ``condition`` and ``group``, if any."""
    found, words = [], []
    for path in paths:
        text = "/".join([*path.parent.parts, stem(path)])
        guess = {}
        for key, pattern in _KEYS.items():
            matches = list(re.finditer(pattern, text, re.I))
            guess[key] = (matches[-1][1] or matches[-1][2]) if matches else ""
            text = re.sub(pattern, "/", text, flags=re.I)
        text = re.sub(r"(?<![^\W_])task-", "", _DATE.sub("/", text))
        found.append(guess)
        words.append([word for word in re.findall(r"[^\W_]+", text) if not _FILLER.fullmatch(word)])

    # A folder that holds everything says nothing.
    common = set.intersection(
        *({w for p in path.parent.parts for w in re.findall(r"[^\W_]+", p)} for path in paths)
    )
    words = [list(dict.fromkeys(w for w in own if w not in common)) for own in words]
    unnamed = [index for index, guess in enumerate(found) if not guess["subject"]]
    if joined := _split_joined([words[index] for index in unnamed]):
        for index, own in zip(unnamed, joined, strict=True):
            words[index] = own
    place = _subject_place([words[index] for index in unnamed])
    for index in unnamed:
        if place is not None:
            found[index]["subject"] = words[index].pop(place)
        elif any(map(_CONDITION.fullmatch, words[index])) and len(unnamed) == len(paths) > 1:
            found[index]["subject"] = "01"
        else:  # with nothing to go by, no two files are pooled
            found[index]["subject"] = " ".join(words[index]) or stem(paths[index]).lstrip("=+-@ ") or "01"
            words[index] = []
    spelling: dict[str, str] = {}
    for guess, own in zip(found, words, strict=True):
        guess["subject"] = spelling.setdefault(guess["subject"].casefold(), guess["subject"])
        guess["condition"] = " ".join(own)
    _take_groups(found)
    return found


def _split_joined(words: list[list[str]]) -> list[list[str]]:
    """Part a word such as ``HC1EC`` or ``rest01`` into its subject and its condition.

    Nothing is returned unless every name has such a word, and its parts make sense as conditions.
    """
    for pattern in _JOINED:
        matches = [next(filter(None, map(pattern.fullmatch, own)), None) for own in words]
        found = [match for match in matches if match]
        if not found or len(found) < len(words):
            continue
        subjects = {match["subject"].casefold() for match in found}
        conditions = {match["condition"].casefold() for match in found}
        is_known = all(map(_CONDITION.fullmatch, conditions)) and not all(groups_named(list(conditions)))
        if pattern is _NUMBER_LAST:  # in anna_rest1, the number is not the subject
            is_plausible = is_known and all(len(own) == 1 for own in words)
        else:  # random codes such as A3F do not recur with a few endings
            is_plausible = is_known or (len(conditions) > 1 and 2 * len(subjects) <= len(found))
        if is_plausible:
            return [
                [part for word in own for part in (match.groups() if word == match[0] else [word])]
                for own, match in zip(words, found, strict=True)
            ]
    return []


def _take_groups(found: list[dict[str, str]]) -> None:
    """Fill in each ``group``: from a word of the condition, or else from the letters of the subject."""
    groups = groups_named([guess["condition"] for guess in found])
    _tell_namesakes_apart(found)
    if all(groups) and len(set(groups)) > 1:
        others = [
            " ".join(word for word in guess["condition"].split() if word != group)
            for guess, group in zip(found, groups, strict=True)
        ]
        if all(others):  # otherwise the groups are what is to be compared
            for guess, other in zip(found, others, strict=True):
                guess["condition"] = other
    else:
        groups = _groups_of_subjects([guess["subject"] for guess in found])
    for guess, group in zip(found, groups, strict=True):
        guess["group"] = group


def _groups_of_subjects(subjects: list[str]) -> list[str]:
    """The letters of names such as ``HC1`` and ``MDD1``, if they make several groups; else empty texts."""
    letters = [
        match[1] if (match := re.fullmatch(r"([^\W\d_]+)[-_ ]?\d+", name)) else "" for name in subjects
    ]
    sizes = Counter(dict(zip(subjects, letters, strict=True)).values())
    are_groups = min(sizes.values(), default=0) > 1 or all(groups_named(list(sizes)))
    if "" not in sizes and len(sizes) > 1 and are_groups:
        return letters
    return ["" for _ in subjects]


def _tell_namesakes_apart(found: list[dict[str, str]]) -> None:
    """Patient 01 and control 01 are two people, so the group becomes part of their names."""
    groups = [group.casefold() for group in groups_named([guess["condition"] for guess in found])]
    people = {(guess["subject"], group) for guess, group in zip(found, groups, strict=True)}
    if all(groups) and len(people) > len({subject for subject, _ in people}):
        for guess, group in zip(found, groups, strict=True):
            guess["subject"] = f"{group} {guess['subject']}"


def _subject_place(words: list[list[str]]) -> int | None:
    """The place of the word that tells subjects apart, counted from the start or from the end."""
    shortest = min(map(len, words), default=0)
    scores, places = {}, [*range(shortest), *range(-1, -shortest - 1, -1)]
    for order, place in enumerate(places):
        values = {own[place] for own in words}
        if any(map(_CONDITION.fullmatch, values)):
            continue
        numbered = all(re.search(r"\d", value) for value in values)
        if len(values) > 1 or numbered:
            # Of several numbers the first is the subject; of several words, the one with most values.
            scores[place] = (len(values) > 1, numbered, 0 if numbered else len(values), -order)
    return max(scores, key=scores.__getitem__, default=None)
