"""What a column's name says about it, in a table of rankings or a ranked set sample."""

import re

from exactrank.files.column import label_key

_ORDINALS = ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth"]
_ORDINALS += ["tenth", "eleventh", "twelfth"]
_PLACE_WORD = r"(?:rank(?:ing|ed)?|choice|place|pos(?:ition)?|pref(?:erence)?|pick|priority|top)"
_ORDINAL = re.compile(
    rf"(?:{_PLACE_WORD} )?(?:(\d{{1,5}}) ?(?:st|nd|rd|th)|({'|'.join(_ORDINALS)}))"
    rf"(?: ?{_PLACE_WORD})?"
)
_NUMBERED_PLACE = re.compile(rf"{_PLACE_WORD} ?(?:no )?(\d{{1,5}})")
_ANONYMOUS = re.compile(r"(?:column|col|var|field|unnamed|[vxcrp])? ?\d+")
_COUNT = re.compile(
    r"counts?|freq(?:uency)?|weights?|votes|voters|judges|ballots|multiplicity|number of \w+"
)
_JUDGE = re.compile(
    r"(?:judge|voter|respondent|response|rater|ranker|assessor|subject|participant|person|student"
    r"|user|ballot|row|case|record)(?: ?(?:id|no|number|name))?|id|index|name|no|nr|time ?stamp"
    r"|unnamed 0"
)


def words(name: str) -> str:
    """A name in lower case, with one space for each run of punctuation."""
    return re.sub(r"[\W_]+", " ", label_key(name)).strip()


def ordinal(name: str) -> int | None:
    """2 for "2nd" or "second choice"."""
    found = _ORDINAL.fullmatch(words(name))
    if not found:
        return None
    return int(found[1]) if found[1] else _ORDINALS.index(found[2]) + 1


def place(name: str) -> int | None:
    """As `ordinal`, and 2 for "rank 2" or "choice_2" too, which might also name an item."""
    found = _NUMBERED_PLACE.fullmatch(words(name))
    return int(found[1]) if found else ordinal(name)


def is_anonymous(name: str) -> bool:
    """Whether a name is a mere number, as in "3", "V3" or "column 3"."""
    return _ANONYMOUS.fullmatch(words(name)) is not None


def is_count(name: str) -> bool:
    """A capital N is not, since letters often name items."""
    return name == "n" or _COUNT.fullmatch(words(name)) is not None


def is_judge(name: str) -> bool:
    """Whether a column says whose ranking a row is."""
    return name == "#" or _JUDGE.fullmatch(words(name)) is not None
