"""PC-Axis and JSON-stat; and any download, however it is damaged."""

import itertools
import json
import random
import warnings

import pytest

from mrjax import InputError
from mrjax.importing import import_files


def cube(rng):
    """Dimensions in any order, and a count for each combination of their labels."""
    axes = {
        "region": rng.sample(["Ask", "Al; m", "Björk, övre", "E=k"], rng.randint(1, 2)),
        "sex": ["female", "male"],
        "age": ["0-4", "5-9", "10+"][-rng.randint(1, 3) :],
        "year": ["2020", "2021"][: rng.randint(1, 2)],
    }
    axes = dict(rng.sample(list(axes.items()), 4))
    cells = [dict(zip(axes, labels, strict=True)) for labels in itertools.product(*axes.values())]
    return axes, {" ".join(x[key] for key in sorted(x)): rng.randrange(10**6) for x in cells}


def as_px(axes, counts, rng):
    def strings(labels):
        return rng.choice([",", ",\n"]).join(f'"{label}"' for label in labels)

    names, cut = list(axes), rng.randint(1, 3)
    lines = ['CHARSET="ANSI";', 'TITLE="Population by "\n"everything";', 'NOTE="DATA=1; a";']
    lines += [f"STUB={strings(names[:cut])};", f"HEADING={strings(names[cut:])};", 'STUB[sv]="x";']
    lines += [f'VALUES("{name}")={strings(labels)};' for name, labels in axes.items()]
    data = "".join(f"{n}{rng.choice([' ', chr(9), chr(10)])}" for n in counts.values())
    return "\r\n".join([*lines, f"DATA=\n{data};"]).encode(rng.choice(["cp1252", "utf-8"]))


def as_json_stat(axes, counts, rng):
    dimensions = {}
    for name, labels in axes.items():
        codes = [f"c{k}" for k in range(len(labels))]
        index = dict(rng.sample([(code, k) for k, code in enumerate(codes)], len(codes)))
        category = {
            "index": rng.choice([codes, index]),
            "label": dict(zip(codes, labels, strict=True)),
        }
        dimensions[name.upper()] = {"label": name, "category": category}
    shape = {"id": list(dimensions), "size": [len(labels) for labels in axes.values()]}
    values = rng.choice([list(counts.values()), dict(enumerate(counts.values()))])
    about = {"label": "Population", "value": values}
    versions = (
        about | shape | {"dimension": dimensions},
        {"dataset": about | {"dimension": dimensions | shape}},
    )
    return json.dumps(rng.choice(versions)).encode()


@pytest.mark.parametrize("write", [as_px, as_json_stat])
def test_any_cube_gives_each_value_under_its_labels(write, save, imported, declared):
    rng = random.Random(0)
    for _ in range(5):
        axes, counts = cube(rng)
        file = save(write(axes, counts, rng), "a.px" if write is as_px else "a.json")
        assert imported(file) == counts
    assert sum(declared(file).values()) == sum(counts.values())


def test_a_cube_is_refused_by_its_size_before_it_is_made(save, monkeypatch):
    axes = {name: [f"x{k}" for k in range(1000)] for name in "abcd"}
    for write in as_px, as_json_stat:
        with pytest.raises(InputError, match="too large: it spans 1,000,000,000,000 rows"):
            import_files(save(write(axes, {"": 1}, random.Random(0))))
    monkeypatch.setenv("MRJAX_FILE_MB", "1")
    with pytest.raises(InputError, match="limit of 1 MB"):
        import_files(save(b'{"a": "' + b" " * 2_000_000 + b'"}'))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('TITLE="Population";\nSTUB="age";VALUES("age")="0","1";DATA=5;', "1 values.*2 cells"),
        ('TITLE="Population";\nSTUB="age";VALUES("age")="0","1";DATA=5 1', "cut short"),
        ('TITLE="Population";\nSTUB="age";DATA=5;', "no VALUES for the variable 'age'"),
        ('TITLE="Population";\nSTUB="age";UNITS="thousands";VALUES("age")="0";DATA=5;', "`scale`"),
        ('{"type": "FeatureCollection"}', "0 JSON-stat datasets"),
        ('{"value": [1], "dimension": {}}', "it has no 'id'"),
    ],
)
def test_a_faulty_cube_is_refused_for_its_fault(text, words, save):
    with pytest.raises(InputError, match=words):
        import_files(save(text))


def test_a_damaged_file_gives_a_table_or_a_message(save):
    rng, refused = random.Random(1), 0
    files = [write(*cube(rng), rng) for write in (as_px, as_json_stat)]
    files += [b"Deaths\n\nYear   Age   Male\n2001   0   5\n2001   1+   7\n"]
    files += [b'"Births by region"\n\n"region";"2020Q1";"2021"\n"00 All";3;4\n"01 A";-;..\n']
    for _ in range(60):
        data = bytearray(rng.choice(files))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.randrange(6)] = rng.choice(
                [b"", b'"', b";", b"\n", b"0", b"[", b" "]
            )
        try:
            with warnings.catch_warnings(action="ignore"):
                assert all(map(len, import_files(save(bytes(data))).tables.values()))
        except InputError:
            refused += 1
    assert 0 < refused < 60
