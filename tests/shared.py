"""Reference values and real files, which live beside the checkout. Tests skip without them."""

import functools
import json
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2] / "shared"


def shared_file(name):
    path = ROOT / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is not part of the project and is absent")
    return path


@functools.cache
def _entries(source):
    return json.loads(shared_file(f"reference/{source}.json").read_text(encoding="utf-8"))


def references(source, title):
    """The entries of reference/<source>.json whose description starts with `title`."""
    found = [entry for entry in _entries(source) if entry["what"].startswith(title)]
    assert found, f"no reference in {source}.json starts with {title!r}"
    return found
