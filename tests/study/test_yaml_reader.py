import math

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from mcsim import McsimError
from mcsim.study.document import Document
from mcsim.study.yaml_reader import MAX_BYTES, MAX_DEPTH, read_yaml


def read(text):
    return read_yaml(text, "s.yaml")


@pytest.mark.parametrize(
    ("written", "value"),
    [
        *[
            ("1e-3", 0.001),
            ("-.5", -0.5),
            ("1E3", 1000.0),
            ("5.", 5.0),
            ("010", 10),
            ("+3", 3),
            ("10_000", 10000),
        ],
        *[
            ("\u22120.5", -0.5),
            ("-.inf", -math.inf),
            ("True", True),
            ("null", None),
            ("", None),
            ("'1'", "1"),
        ],
        *[(text, text) for text in ("no", "on", "y", "1:30", "2024-01-31", "0x10", "1_", "1__0", "=")],
    ],
)
def test_scalars(written, value):
    found = read(f"a: {written}")["a"]
    assert (found, type(found)) == (value, type(value))


def test_keys_are_text():
    assert list(read("{no: 1, 010: 2, 0.10: 3, null: 4}")) == ["no", "010", "0.10", "null"]


def test_a_formula_keeps_its_commas_inside_brackets():
    assert read("[lag(y, 1), max(x, lag(y, 2), 0), z]") == ["lag(y, 1)", "max(x, lag(y, 2), 0)", "z"]
    assert read("{a: y - lag(y, 1), b: 2}") == {"a": "y - lag(y, 1)", "b": 2}


def test_lines_are_remembered():
    block = read("# a comment\na: 1\nb:\n  - x\n\n  - y\n")
    assert (block.lines, block["b"].lines) == ({"a": 2, "b": 3}, {0: 4, 1: 6})


def test_anchors_and_merges():
    assert read("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}\nc: *a") == {
        "a": {"x": 1, "y": 2},
        "b": {"x": 1, "y": 3},
        "c": {"x": 1, "y": 2},
    }


_WORDS = st.from_regex(r"k[a-z]{0,5}", fullmatch=True)
_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | _WORDS,
    lambda inner: st.lists(inner) | st.dictionaries(_WORDS, inner),
)


@given(_VALUES, st.booleans())
def test_it_reads_what_pyyaml_writes(value, inline):
    assert read(yaml.safe_dump(value, default_flow_style=inline)) == value


DOUBLING = "a0: &a0 [1, 1]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 40))
DEEPENING = "a0: &a0 [1]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}]\n" for i in range(1, 99))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "3: the key 'a' is repeated; it is first on line 1"),
        ("a: {b: 1, 'b': 2}", "1: the key 'b' is repeated"),
        ("a:\n\tb: 1", "2: .*spaces, not tabs"),
        ("a: [1, 2\nb: 3", "2: not valid YAML.*from line 1"),
        ("a: 1\n---\nb: 2", "2: a second YAML document"),
        ("a: !!python/name:math.pi", "1: YAML tags"),
        ("a: &a [*a]", r"1: \*a refers to no finished anchor"),
        ("a: {<<: 1}", "1: << merges blocks only"),
        ("[1]: 2", "1: a key must be a name"),
        ("a: [lag(y, 1]", "1: the brackets"),
        ("a: {b: lag(y, c: 1}", "1: the brackets"),
        ("n: [500, 1,000]", r"1: the commas in \[500, 1,000\] are ambiguous"),
        ("a: [0,1, 0,5]", "1: the commas"),
        ("ü: 1\nä: {ö: 1,5}", "2: the commas in 1,5"),
        ("a: 1\nb: \x07", "2: .*character"),
        pytest.param("[" * 200, f"1: .*deeper than the limit of {MAX_DEPTH}", id="nesting"),
        pytest.param(DEEPENING, r"\d+: .*deeper than the limit", id="nesting by aliases"),
        pytest.param(DOUBLING, r"\d+: with aliases expanded", id="doubling"),
    ],
)
def test_errors_name_the_line(text, message):
    with pytest.raises(McsimError, match=f"^s.yaml:{message}"):
        read(text)


STUDY = "name: Größe\ngrid:\n  n: [50, 100]\n"


@pytest.mark.parametrize(
    "data",
    [
        *(STUDY.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(STUDY.replace("\n", end).encode() for end in ("\r\n", "\r", "  \n", "\t\n")),
        STUDY.replace(" ", "\u00a0").encode(),
        f"---\n{STUDY}...\n".encode(),
        f"{STUDY}---\n".encode(),
        f"```yaml\n{STUDY}```\n".encode(),
        STUDY.replace("ö", "o\u0308").encode(),
        STUDY.replace("Größe", "\u201cGröße\u201d").encode(),
        STUDY.replace(", ", ",").encode(),
        f"{STUDY}\x1a".encode(),
    ],
)
def test_a_file_as_people_save_it(tmp_path, data):
    (tmp_path / "s.yaml").write_bytes(data)
    assert Document.open(tmp_path / "s.yaml").content == {"name": "Größe", "grid": {"n": [50, 100]}}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        pytest.param(b"#" * (MAX_BYTES + 1), "larger than the limit", id="large"),
        (b"", "found nothing"),
        ("a: Größe\n".encode() + "b: Höhe".encode("cp1252"), "s.yaml:2: the encodings are mixed"),
        (b"PK\x03\x04\x14\0\0\0\xff" + b"x" * 99, "not a text file"),
    ],
)
def test_a_file_that_is_no_study(tmp_path, data, message):
    (tmp_path / "s.yaml").write_bytes(data)
    with pytest.raises(McsimError, match=message):
        Document.open(tmp_path / "s.yaml")
