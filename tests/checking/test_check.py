import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest

import mrjax
from mrjax import InputError
from mrjax._src.analysis.checking.plausibility import doubts
from mrjax.checking import check, implied
from mrjax.cli import main

#: Independent faults: the file, its text before and after, and the words of the one error.
FAULTS = [
    ("model.toml", "until =", "untill =", "unknown key 'untill'"),
    ("model.toml", '"exponential"\n', '"exponental"\n', "method: 'exponental'"),
    ("model.toml", "# sex_ratio_at_birth = 1.05", "sex_ratio_at_birth = -1", "greater than 0"),
    ("model.toml", "", '[groups.g]\na = ["Cty"]\n[summaries.s]\nby = "g"', "groups.g.a"),
    ("model.toml", "", "[scenarios.a]\nfertility = { scale = 'x' }", "'x' is not a path"),
    ("model.toml", "", "[scenarios.b]\nfertility = { table = 'no.csv' }", "no.csv does not"),
    (
        "model.toml",
        "",
        "[scenarios.c]\nmortality = { scale = -1 }\n[scenarios.d]\nbased_on = 'c'",
        "negative",
    ),
    ("model.toml", "", "[scenarios.e]\nemigration = { scale = 2 }", "no emigration to change"),
    ("model.toml", "", "[uncertainty.mortality]\nsdd = 0.1", "unknown key 'sdd'"),
    ("model.toml", "", "[uncertainty.fertility]\nsd = -1", "fertility.sd"),
    ("model.toml", "", "[uncertainty.transitions]\nsd = 1", "uncertainty.transitions"),
    ("model.toml", "", "[summaries.t]\nage = '66+'", "summaries.t"),
    ("model.toml", "start =", "step = 3\nstart =", "Remove `step`"),
    ("population.csv", "City,female,5-9,", "City,female,5-9,-", "row 3 "),
    ("population.csv", "Coast,male,10-14,", "Coast,mal,10-14,", "'mal' is not a sex"),
    ("population.csv", "Hills,male,85+,", "Hills,male,85+,x", "row 109 "),
    ("mortality.csv", "\nmale,40-44,", "\nmale,forty,", "'forty'"),
    ("fertility.csv", "City,15-19", "Town,15-19", "'Town' is not in the population"),
    ("fertility.csv", "Coast,20-24", "Coastt,20-24", "Did you mean 'Coast'"),
    ("fertility.csv", "Hills,30-34,0.11", "Hills,30-34,", "the rate is blank"),
    ("migration.csv", "City,Coast", "City,City", "are the same"),
    ("migration.csv", "Hills,Coast", "Hills,City", "repeat row 6"),
    ("immigration.csv", "region,", "regoin,", "unknown column 'regoin'"),
]


def spoil(folder, name, old, new):
    text = (folder / name).read_text()
    assert old in text
    (folder / name).write_text(text.replace(old, new, 1) if old else f"{text}\n{new}\n")


def edit(folder, name, change):
    change(pd.read_csv(folder / f"{name}.csv")).to_csv(folder / f"{name}.csv", index=False)


def test_a_sound_model_passes(cli, folder):
    run = cli("check", folder)
    assert (run.status, run.err) == (0, "")
    assert run.out.endswith("No errors, no warnings.\n")
    assert run.out.splitlines()[1].split()[:3] == ["City", "496,730", "1.50"]


@pytest.mark.parametrize("seed", range(4))
def test_any_set_of_faults_gives_one_error_each(seed, folder):
    chosen = [
        f for f in FAULTS if not seed or np.random.default_rng([seed, len(f[2])]).random() < 0.4
    ]
    for name, old, new, _ in chosen:
        spoil(folder, name, old, new)
    errors = check(folder).errors
    assert [sum(fault[3] in error for error in errors) > 0 for fault in chosen] == [True] * len(
        chosen
    )
    assert len(errors) == len(chosen), errors


def test_errors_give_status_2_and_what_is_sound_is_still_shown(cli, folder):
    (folder / "mortality.csv").unlink()
    (folder / "migration_profile.csv").unlink()
    run = cli("check", folder)
    assert (run.status, run.out.count("error: ")) == (2, 2)
    assert ("Total fertility" in run.out, "Life exp" in run.out) == (True, False)
    offered = [line.strip() for line in run.out.splitlines() if line.startswith("    ")]
    spoil(folder, "model.toml", "", "\n".join(x for x in offered if not x.startswith("Or let")))
    assert check(folder).ok


def test_a_faulty_group_is_listed_once_though_totals_use_it(folder):
    (folder / "controls.csv").write_text("year,region,count\n2030,a,500000")
    spoil(folder, "model.toml", "", '[groups.g]\na = ["Cty"]\n[summaries.s]\nregion = "a"')
    found = check(folder)
    assert [error[:11] for error in found.errors] == ["groups.g.a:"]
    assert found.unchecked == [f"the totals in {folder / 'controls.csv'}"]


def test_many_unknown_labels_are_counted_not_listed(folder):
    edit(folder, "immigration", lambda _: pd.DataFrame({"region": range(500), "count": 1}))
    errors = check(folder).errors
    assert len(errors) == 6
    assert "495 more label(s) of region" in errors[-1]


def test_a_missing_row_does_not_hide_other_problems(folder):
    edit(folder, "population", lambda frame: frame.drop(index=7))
    edit(folder, "mortality", lambda frame: frame.drop(index=3))
    spoil(folder, "fertility.csv", "City,15-19", "City,15-24")
    found = check(folder)
    assert [error.split(".csv")[0].split("/")[-1] for error in found.errors] == [
        "population",
        "mortality",
        "fertility",
    ]
    assert found.implied is None


@pytest.mark.parametrize(
    "text", ["start = ", "until = 2050", "start = 'x'\nuntil = 2050", "format_version = 9"]
)
def test_unusable_settings_give_one_error(text, folder):
    (folder / "model.toml").write_text(text)
    assert len(check(folder).errors) == 1


def test_each_scenario_that_the_method_cannot_carry_is_named():
    scenarios = {
        name: {"migration": {"scale": k}} for name, k in (("a", 90), ("b", 1.1), ("c", 80))
    }
    errors = check("india-1970", scenarios=scenarios).errors
    assert [error.split("; ")[1][:10] for error in errors] == ["scenario a", "scenario c"]
    assert check(mrjax.load("india-1970"), until=1972).errors[0].startswith("until = 1972")


def scaled(name, factor):
    return name, lambda frame: frame.assign(**{frame.columns[-1]: frame.iloc[:, -1] * factor})


def swapped(frame):
    return frame.replace({"female": "male", "male": "female"})


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (scaled("fertility", 1000), "per thousand"),
        (scaled("fertility", 100), "per cent"),
        (scaled("fertility", 5), "over five years"),
        (scaled("fertility", 0.488), "only daughters"),
        (scaled("mortality", 1000), "per thousand"),
        (scaled("mortality", 5), "over five years"),
        (scaled("mortality", 0.2), "divided by five"),
        (scaled("migration", 10), "over five years"),
        (scaled("migration", 0.001), "counts are in thousands"),
        (scaled("population", 0.001), "a thousand times too small"),
        (("mortality", swapped), "men outlive women"),
        (("population", swapped), "more girls than boys"),
        (
            ("fertility", lambda x: x.assign(rate=x.rate * (1 + 5 * (x.region == "Hills")))),
            "Hills (11.4)",
        ),
        (
            (
                "fertility",
                lambda x: pd.concat([x.assign(year=2025), x.assign(year=2030, rate=x.rate * 1e3)]),
            ),
            "of 2030",
        ),
    ],
)
def test_a_slip_of_units_gives_one_warning_that_names_it(slip, words, folder):
    edit(folder, *slip)
    model = mrjax.load(folder)
    (doubt,) = doubts(model, implied(model))
    assert words in doubt
    assert f"{slip[0]}.csv" in doubt


def test_the_indicators_are_the_plain_sums(folder):
    model = mrjax.load(folder, scenarios={"s": {"pull": {"scale": 2, "region": "City"}}})
    found, people = implied(model), model.population.sum(["sex", "age"]).to_series()
    moves, births = model.table("migration"), model.table("fertility")
    assert np.allclose(found["total_fertility"], 5 * births.groupby("region")["rate"].sum())
    for name, end in ("in_migration_rate", "destination"), ("out_migration_rate", "origin"):
        assert np.allclose(found[name], moves.groupby(end)["count"].sum() / people)
    arrivals = model.table("immigration").set_index("region")["count"]
    assert np.allclose(found["immigration_rate"], arrivals / people)
    tracked = implied(model.replace(track=["birthplace"]))
    assert all(np.allclose(tracked[name], found[name]) for name in found)
    pulled = implied(model, scenario="s", year=2030)
    city = 5000 * 2 * 4300 / (2 * 4300 + 700) + 2500 * 2 * 1700 / (2 * 1700 + 800)
    assert float(pulled["in_migration_rate"][0] * people["City"]) == pytest.approx(city)
    with pytest.raises(InputError, match="begin in 2025"):
        implied(model, year=2000)


def test_the_indicators_of_urban_india_are_the_published_ones():
    """Rogers (1983), Appendix II."""
    urban = implied(mrjax.load("india-1970")).sel(region="urban")
    assert float(urban["life_expectancy"]) == pytest.approx(57.8991, abs=1e-4)
    assert float(urban["gross_migraproduction"]) == pytest.approx(0.775, abs=1e-3)


def test_a_model_without_age_or_region_has_crude_rates():
    model = mrjax.Model(1000, 0.01, fertility=0.02, start=2000, until=2001)
    assert implied(model).to_array().to_series().to_dict() == pytest.approx(
        {"population": 1000, "birth_rate": 0.02, "death_rate": 0.01}
    )
    assert "20.0" in str(check(model))


@pytest.mark.parametrize("name", ["ussr-1970", "us-counties-2019"])
def test_real_models_raise_no_false_alarm(name, shared):
    found = check(shared / "models" / name)
    assert (found.errors, found.warnings, found.unchecked) == ([], [], [])
    assert ("Lowest" in str(found)) == (name != "ussr-1970")


@pytest.mark.parametrize("faulty", ["population", "fertility"])
def test_an_error_does_not_hide_rates_per_thousand(faulty, folder):
    edit(folder, *scaled("fertility", 1000))
    edit(folder, faulty, lambda frame: frame.replace({frame.iloc[0, -1]: -2}))
    found = check(folder)
    assert len(found.errors) == 1
    assert ["scale = 0.001 under [tables.fertility]" in x for x in found.warnings] == [True]


def test_a_run_warns_of_rates_per_thousand_until_they_are_scaled(cli, folder):
    edit(folder, *scaled("fertility", 1000))
    run = cli("run", folder)
    assert (run.status, "scale = 0.001 under [tables.fertility]" in run.err) == (0, True)
    spoil(folder, "model.toml", "", "[tables.fertility]\nscale = 0.001")
    assert cli("run", folder).err == ""


def test_labels_are_printed_whatever_the_terminals_encoding(folder, monkeypatch):
    for path in folder.glob("*.csv"):
        path.write_text(path.read_text().replace("City", "Łódź"), encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    main(["check", str(folder)])
    out.seek(0)
    assert "\\u0141ód\\u017a" in out.read()


def test_findings_carry_a_code_and_fields(folder):
    spoil(folder, "model.toml", "until =", "untill =")
    spoil(folder, "model.toml", "", "[scenarios.e]\nemigration = { scale = 2 }")
    spoil(folder, "model.toml", "", "[tables.fertility]\nhold = 'count'")
    spoil(folder, "fertility.csv", "City,15-19", "Town,15-19")
    spoil(folder, "mortality.csv", "female,0-4,", "female,0-4,-")
    found = pickle.loads(pickle.dumps(check(folder)))
    assert [(x.code, x.table, x.column, list(x.rows), x.key) for x in found.errors] == [
        ("unknown-key", "", "", [], "untill"),
        ("bad-number", "mortality", "rate", [2], ""),
        ("unknown-label", "fertility", "region", [2], ""),
        ("bad-input", "", "", [], "tables.fertility"),
        ("bad-setting", "", "", [], "scenarios.e.emigration"),
    ]
