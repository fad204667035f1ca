import logging

import pytest

import exactrank as er


@pytest.fixture
def load(tmp_path, caplog):
    """The rankings in some text or bytes. Notes go to `caplog`."""
    caplog.set_level(logging.INFO, "exactrank")

    def load(content, name="input", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return er.read_rankings(path, **options)

    return load
