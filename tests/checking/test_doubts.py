"""A run, an ensemble and `check` warn alike of what contradicts the inputs or is absurd."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax._src.core.runtime import Runtime
from mrjax._src.run.doubts import Doubts
from mrjax._src.run.job import Job
from mrjax.errors import ModelWarning
from mrjax.lifetables import single_state_table

FAULTS = Path(__file__).parent / "faults"
AGES = np.arange(0, 95, 5)
DEATHS = 0.0005 + 5e-5 * np.exp(0.09 * (AGES + 2.5))


def by_age(**values):
    return pd.DataFrame({"age": AGES, **values})


def town(**changes):
    people = by_age(count=1000 * np.exp(-((AGES / 75) ** 5)))
    keys = {"mortality": by_age(rate=DEATHS), "fertility": by_age(rate=0.05 * (AGES // 20 == 1))}
    return mrjax.Model(people, **keys | {"start": 2020, "until": 2070} | changes)


def said(model, **how):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        mrjax.project(model, **{"by": [], "components": False} | how)
    return [x.message for x in caught if isinstance(x.message, ModelWarning)]


@pytest.mark.parametrize("how", [{}, {"draws": 2}])
def test_net_migrants_far_beyond_their_count_are_told_with_hold(how):
    model = mrjax.load(FAULTS / "net-count-explodes", uncertainty={"mortality": {"sd": 0.01}})
    (doubt,) = said(model, **how)
    assert (doubt.code, doubt.table) == ("counts-as-rates", "net_migration")
    assert "take 2 people" in str(doubt)
    assert 'hold = "count"' in str(doubt)


def test_they_are_told_of_draws_too_where_the_death_rates_go_beyond_the_people():
    model = mrjax.load(FAULTS / "net-count-explodes", uncertainty={"mortality": {"sd": 0.01}})
    deaths = model.table("mortality")
    deaths = pd.concat([deaths, deaths.tail(1).assign(age=101)])
    with pytest.warns(mrjax.ModelWarning, match="goes on to 101"):
        model = model.replace(mortality=deaths)
    assert [doubt.code for doubt in said(model, draws=2)] == ["counts-as-rates"]


def test_a_count_that_is_held_is_sound_and_a_rate_that_is_meant_still_runs_away():
    held, meant = (
        mrjax.load(FAULTS / "net-count-explodes", tables={"net_migration": {"hold": hold}})
        for hold in ("count", "rate")
    )
    assert said(held) == []
    (doubt,) = said(meant)
    assert (doubt.code, "from 15,398 to 6,733,470" in str(doubt)) == ("runaway-growth", True)


def test_an_open_group_without_deaths_is_told_with_the_usual_rate(cli):
    for command in "run", "check":
        ran = cli(command, FAULTS / "zero-deaths-open")
        assert "no deaths at ages 90+" in ran.out + ran.err
        assert "about 0.24 is usual" in ran.out + ran.err


LIFE_TABLE = by_age(probability=np.append(-np.expm1(-5 * DEATHS[:-1]), 1))
NET_TOTAL = pd.DataFrame({"component": ["net_migrants"], "count": [20]})
LATER = {"low": {"mortality": {"scale": {2020: 1, 2040: 0}, "age": "90+"}}}


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({"mortality": LIFE_TABLE}, "open-age-assumed", "ages 90+ is 1"),
        ({"scenarios": LATER}, "open-age-immortal", "scenario low, year 2040"),
        ({"net_migration": by_age(rate=0.33 * (AGES == 90))}, "runaway-growth", "aged 90+"),
        ({"fertility": by_age(rate=50 * (AGES // 20 == 1))}, "implausible", "per thousand"),
        ({"mortality": by_age(rate=DEATHS / 1000)}, "implausible", ""),
    ],
)
def test_a_run_and_a_check_give_one_warning_of_a_fault(changes, code, words):
    model = town(**changes)
    (doubt,) = said(model)
    assert (doubt.code, words in str(doubt)) == (code, True)
    assert [x.code for x in mrjax.check(model).warnings].count(code) == 1


def test_a_total_of_net_migrants_needs_a_table_for_its_ages():
    def doubt(model):
        doubts = Doubts(Job(model, {"baseline": model.rates}, Runtime.choose()))
        doubts.see("baseline", model.base)
        doubts.tell(xr.Dataset())

    with pytest.warns(ModelWarning, match="no table net_migration"):
        doubt(town(controls=NET_TOTAL))
    doubt(town(controls=NET_TOTAL, net_migration=by_age(rate=0.001)))


def test_sound_models_and_made_up_systems_are_silent():
    assert said(town(until=2220)) == []
    assert said(town(mortality=0.0)) == []


def test_both_sexes_have_one_life_table(cli):
    young, old = 0.0015, (500 * 0.024 + 400 * 0.03) / 900
    expected = -np.expm1(-40 * young) / young + np.exp(-40 * young) / old
    model = mrjax.load(FAULTS / "both-sexes-life-table")
    assert single_state_table(model, pool=["sex"])["expectancy"][0] == pytest.approx(expected)
    assert "74.14" in cli("lifetable", FAULTS / "both-sexes-life-table", "--pool", "sex").out
