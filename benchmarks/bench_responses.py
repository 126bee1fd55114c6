"""What rates that respond to the population cost at county scale, against the plain run.

The target is at most 1.5 times. Each run is a whole `project` of fifty years at the default
tolerance, keeping regions' totals only, so that storing results does not hide the step's cost.
"""

from functools import partial

import mrjax
from benchmarks.common import alone, devices, race, real_model, show

TARGET = 1.5

RULES = {
    "plain": None,
    "gravity": {"rule": "gravity", "weight": 0.5},
    "sheppard": {"rule": "sheppard"},
    "sheppard, with moves within": {"rule": "sheppard", "within": 0.6},
}


def counties():
    if folder := real_model("us-counties-2019"):
        return mrjax.load(folder, until=2069)
    return mrjax.synthetic(3141, 18, step=5, flows=49_000, changing=False)


def run(model, device):
    return mrjax.project(model, by=["region"], components=False, device=device, progress=False)


def once(rule, device):
    run(counties().replace(response=RULES[rule]), device)


def main():
    plain = counties()
    models = {rule: plain.replace(response=keys) for rule, keys in RULES.items()}
    print(plain)
    for device in devices():
        runs = {rule: partial(run, model, device) for rule, model in models.items()}
        seconds, compiling = race(runs, rounds=9)
        ratios = {rule: seconds[rule] / seconds["plain"] for rule in RULES}
        show(
            [
                {
                    "Rule": rule,
                    "Device": device,
                    "Seconds": f"{seconds[rule]:.3f}",
                    "Ratio": f"{ratios[rule]:.2f}",
                    f"At most {TARGET}": "yes" if ratios[rule] <= TARGET else "NO",
                    "Compiling, s": f"{compiling[rule]:.1f}",
                    "Peak GB": f"{alone(once, rule, device)[1]:.2f}",
                }
                for rule in RULES
            ]
        )


if __name__ == "__main__":
    main()
