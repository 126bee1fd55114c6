"""A slow, obvious projection: one dense matrix for each sex, age and birthplace."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from scipy.linalg import expm

import mrjax

CELL = ("sex", "age", "birthplace", "status", "region")


@dataclass
class System:
    """Full arrays on the axes `CELL`; flows have one more, for where they lead."""

    people: np.ndarray
    mortality: np.ndarray
    fertility: np.ndarray
    migration: np.ndarray
    transitions: np.ndarray
    immigration: np.ndarray
    emigration: np.ndarray
    step: int = 5
    born_in: list = field(default_factory=list)  # each region's birthplace


def random_system(seed=0, shape=(2, 6, 1, 1, 3), step=5, level=0.02):
    rng = np.random.default_rng(seed)
    _, _, places, statuses, regions = shape
    fertility = rng.uniform(0, 0.1, (1, *shape[1:]))
    fertility[:, [0, -1]] = 0
    migration = rng.uniform(0, 2 * level / regions, (*shape, regions)) * (1 - np.eye(regions))
    transitions = rng.uniform(0, level, (*shape, statuses)) * (1 - np.eye(statuses))[:, None]
    return System(
        rng.integers(50, 5000, shape).astype(float),
        rng.uniform(0.1, 1, shape) * level,
        fertility,
        migration,
        transitions,
        rng.uniform(0, 20, shape),
        rng.uniform(0, level / 4, shape),
        step,
        list(np.arange(regions) % places),
    )


def labels(system):
    sexes, ages, places, statuses, regions = system.people.shape
    return {
        "sex": ["female", "male"][:sexes],
        "age": np.arange(ages) * system.step,
        "birthplace": [f"b{k}" for k in range(places)],
        "status": [f"s{k}" for k in range(statuses)],
        "region": [f"r{k}" for k in range(regions)],
    }


def tables(system, value="rate"):
    """The system as labelled arrays; dimensions with one label are left out."""
    names = labels(system)
    names |= {"origin": names["region"], "destination": names["region"]}
    names["to_status"] = names["status"]

    def array(values, name, dims=CELL):
        labelled = xr.DataArray(values, {d: names[d] for d in dims}, dims, name=name)
        return labelled.squeeze([d for d in dims if len(names[d]) == 1], drop=True)

    found = {
        "population": array(system.people, "count"),
        "mortality": array(system.mortality, value),
        "fertility": array(system.fertility[0], "rate", CELL[1:]),
        "immigration": array(system.immigration, "count"),
        "emigration": array(system.emigration, value),
    }
    if len(names["region"]) > 1:
        found["migration"] = array(system.migration, value, (*CELL[:-1], "origin", "destination"))
    if len(names["status"]) > 1:
        found["transitions"] = array(system.transitions, value, (*CELL, "to_status"))
    return found


def as_model(system, steps=2, value="rate", **settings):
    names = labels(system)
    if len(names["birthplace"]) > 1:
        homes = {r: f"b{k}" for r, k in zip(names["region"], system.born_in, strict=True)}
        settings["birthplace"] = {"newborns": homes}
    if value == "probability":
        settings["tables"] = {"mortality": {"cohort": "start"}} | settings.get("tables", {})
    keys = {"start": 2000, "until": 2000 + steps * system.step}
    return mrjax.Model(**tables(system, value) | keys | settings)


def cells(array):
    """A result's variable on the axes `CELL`, after any others."""
    full = array.expand_dims([d for d in CELL if d not in array.dims])
    return full.transpose(..., *CELL).values


def moves_matrix(system, cell):
    """The rate from each state (column) to each other (row), for one sex, age and birthplace."""
    statuses, regions = system.people.shape[3:]
    matrix = np.zeros((statuses, regions, statuses, regions))
    for status in range(statuses):
        matrix[status, :, status, :] += system.migration[cell][status].T
    for region in range(regions):
        matrix[:, region, :, region] += system.transitions[cell][:, region].T
    return matrix.reshape(statuses * regions, -1)


def rate_matrix(system, cell):
    moves = moves_matrix(system, cell)
    loss = (system.mortality[cell] + system.emigration[cell]).ravel()
    return np.diag(loss + moves.sum(0)) - moves


def _cohort(system, method, first, second, people, inflow):
    """A cohort's survivors and its deaths, from the rates of one cell to those of another."""
    h, one = system.step, np.eye(len(people))
    a, b = rate_matrix(system, first), rate_matrix(system, second)
    dying = system.mortality[first].ravel(), system.mortality[second].ravel()
    if method == "linear":
        end = np.linalg.solve(one + h / 2 * b, (one - h / 2 * a) @ people + inflow)
        return end, h / 2 * (dying[0] * people + dying[1] * end)
    if method == "transition":
        moves = moves_matrix(system, first)
        chances = moves + np.diag(1 - moves.sum(0) - system.emigration[first].ravel())
        return chances @ ((1 - dying[0]) * people) + inflow, dying[0] * people
    # One exponential carries the people, their person-years, and a constant source.
    n = len(people)
    generator = np.zeros((2 * n + 1, 2 * n + 1))
    generator[:n, :n], generator[:n, -1], generator[n:-1, :n] = -h * (a + b) / 2, inflow, h * one
    end = expm(generator) @ np.concatenate([people, np.zeros(n), [1]])
    return end[:n], (dying[0] + dying[1]) / 2 * end[n:-1]


def step(system, people, method="exponential", open_age="accumulate"):
    """The next population, the deaths by age at the step's end, and the births."""
    h, (sexes, ages, places, statuses, regions) = system.step, people.shape
    new, deaths = np.zeros((2, sexes, ages, places, statuses * regions))
    now, arriving = (x.reshape(new.shape) for x in (people, system.immigration))
    for sex, age, place in np.ndindex(sexes, ages, places):
        cell, last = (sex, age, place), ages - 1
        above = (sex, min(age + 1, last), place)
        inflow = h / 2 * (arriving[cell] + (arriving[above] if age < last else 0))
        if open_age == "stationary" and age >= last - 1:
            staying = np.eye(len(inflow)) - h / 2 * rate_matrix(system, cell)
            entering = inflow + (staying @ now[cell] if age < last else 0)
            survivors = np.linalg.solve(h * rate_matrix(system, above), entering)
            died = h * system.mortality[above].ravel() * survivors
            died += h / 2 * system.mortality[cell].ravel() * now[cell] * (age < last)
        else:
            survivors, died = _cohort(system, method, cell, above, now[cell], inflow)
        new[above] += survivors
        deaths[above] += died
    shares = [1 / 2.05, 1.05 / 2.05] if sexes == 2 else [1]
    for _ in range(200 if system.fertility[:, 0].any() else 1):
        women = people[0] + new[0].reshape(people[0].shape)
        by_mother = h / 2 * (system.fertility[0] * women).sum((0, 1))
        births = np.zeros((sexes, 1, places, statuses, regions))
        for sex, region in np.ndindex(sexes, regions):
            births[sex, 0, system.born_in[region], :, region] = shares[sex] * by_mother[:, region]
        for sex, place in np.ndindex(sexes, places):
            cell = sex, 0, place
            inflow = births[cell].ravel() + h / 2 * arriving[cell]
            new[cell], deaths[cell] = _cohort(system, method, cell, cell, 0 * inflow, inflow)
    return new.reshape(people.shape), deaths.reshape(people.shape), births


def office_step(system, people, exposure, newborn_exposure, net=0.0):
    """The balancing equation, one cohort and one state at a time.

    The system holds probabilities by the age at the step's end, and so do the annual counts of
    immigrants and of `net` migrants. Returns the next population, the deaths and the births.
    """
    h, (sexes, ages, places, statuses, regions) = system.step, people.shape
    new, deaths, mothers = np.zeros((3, *people.shape))
    outside = h * (system.immigration + net)

    def cohort(cell, start, w, arriving):
        moves = moves_matrix(system, cell)
        for state, (status, region) in enumerate(np.ndindex(statuses, regions)):
            here, n = (*cell, status, region), start[status, region]
            leaving = moves[:, state].sum() + system.emigration[here]
            change = moves[state] @ start.ravel() - leaving * n + arriving * outside[here]
            q = system.mortality[here]
            deaths[here] += q * (n + w * change)
            new[here] += n + change - q * (n + w * change)
            mothers[here] += n * (1 - q) + 2 * w * change * (1 - q / 2)

    for sex, age, place in np.ndindex(sexes, ages, places):
        cohort(
            (sex, min(age + 1, ages - 1), place), people[sex, age, place], exposure, age < ages - 1
        )
    fertility = system.fertility[0]
    by_mother = h / 2 * (fertility * (people[0] + mothers[0])).sum((0, 1))
    births = np.zeros((sexes, 1, places, statuses, regions))
    for sex, region in np.ndindex(sexes, regions):
        share = [1 / 2.05, 1.05 / 2.05][sex] if sexes == 2 else 1
        births[sex, 0, system.born_in[region], :, region] = share * by_mother[:, region]
    for sex, place in np.ndindex(sexes, places):
        cohort((sex, 0, place), births[sex, 0, place], newborn_exposure, True)
    return new, deaths, births
