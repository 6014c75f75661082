import re
import shlex

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from rejnet.data.table import Table
from rejnet.errors import InputError
from rejnet.registry.configs import quote_override, resolve


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="loans.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def table(saved):
    """Load a file, or its content, as `data=table data.target=bad`."""

    def load(content, rejects=None, **options):
        path = saved(content) if isinstance(content, str | bytes) else content
        rejects = saved(rejects, "rejects.csv") if isinstance(rejects, str) else rejects
        return Table(path, rejects, **{"target": "bad"} | options).load(0)

    return load


@pytest.fixture
def follow(table):
    """Load content as the command line would, with the options as a shell would split them."""

    def load(content, line=""):
        given = OverridesParser.create().parse_overrides(
            list(map(quote_override, shlex.split(line)))
        )
        options = {each.key_or_group.removeprefix("data."): each.value() for each in given}
        return table(content, **resolve(OmegaConf.create(options)))

    return load


@pytest.fixture
def advice(follow):
    """The options in the error that loading raises, as they stand there."""

    def options(content, line=""):
        with pytest.raises(InputError) as error:
            follow(content, line)
        pasted = r"""'data\.\w+=(?:[^']|'"'"')*'|data\.\w+=[^\s,;]*[^\s,;.]"""
        return re.findall(pasted, str(error.value))

    return options
