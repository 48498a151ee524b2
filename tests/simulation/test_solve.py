"""Where a scheme reaches an error rate, against closed forms."""

import json
import math
import warnings
from dataclasses import replace

import jax
import numpy as np
import pandas
import pytest
from scipy import stats

import scjax
from scjax.cli import main


class Pulses(scjax.Scheme):
    """Each user sends one bit, and hears the others as noise."""

    n: int = 100
    users: int = 1
    floor: float = 0.0
    bits = 1
    power = property(lambda self: self.users / self.n)

    def trial(self, key, noise_var):
        noise, luck = jax.random.split(key)
        spread = (noise_var + (self.users - 1) / self.n) ** 0.5
        wrong = spread * jax.random.normal(noise, (self.users,)) > 1
        wrong |= jax.random.uniform(luck) < self.floor
        return {"user_errors": wrong.sum(), "false_alarms": wrong.sum() // 2}


def least_db(error, users=1, n=100):
    return -10 * math.log10(2 * (stats.norm.isf(error) ** -2 - (users - 1) / n))


def solve(*arguments, **options):
    return scjax.solve(*arguments, **{"seed": 0, "progress": False} | options)


def near(found, truth):
    """Within its interval, widened by half to each side: a false alarm in about 1e-4."""
    low, high = found.interval
    return low <= found.value <= high and abs(truth - (low + high) / 2) <= high - low


def test_the_least_ebn0_is_that_of_the_closed_form_and_few_trials_go_far_from_it():
    found = solve(Pulses(), "ebn0", 0.01)
    assert near(found, least_db(0.01)) and np.diff(found.interval) < 0.2001
    far = sum(r.trials for r in found.results if abs(r.ebn0_db - found.ebn0_db) > 0.5)
    assert far < found.trials / 10 and found.metric == "fer"


@pytest.mark.slow
@pytest.mark.heavy
def test_its_interval_holds_the_truth():
    """At a coverage of 95%, fewer than 33 of 40 would be a false alarm in 1e-3."""
    truth = least_db(0.05)
    ends = np.array(
        [solve(Pulses(), "ebn0", 0.05, seed=i, precision=1.0).interval for i in range(40)]
    )
    assert np.sum((ends[:, 0] <= truth) & (truth <= ends[:, 1])) >= 33


def test_its_points_resume_and_are_those_of_simulate(tmp_path):
    out = tmp_path / "a.csv"
    with pytest.warns(UserWarning, match="less precise.*40 trials"):
        rough = solve(Pulses(), "ebn0", 0.05, trials=40, out=out)
    assert max(r.trials for r in rough.results) == 40 and math.isinf(rough.interval[1])
    found, before = solve(Pulses(), "ebn0", 0.05, precision=0.6, out=out), out.read_bytes()
    again = solve(Pulses(), "ebn0", 0.05, precision=0.6, start=-7.0, out=out)
    (read,) = scjax.solutions(scjax.read_results(out), 0.05)
    for other in (again, read):
        assert other.interval == found.interval and other.value == pytest.approx(found.value)
    level, point = found.interval[1], scjax.simulate
    stored = point(Pulses(), ebn0_db=level, trials=1, seed=0, out=out)
    assert out.read_bytes() == before and stored.trials > 40
    assert point(Pulses(), ebn0_db=level, trials=stored.trials, seed=0).counts == stored.counts


@pytest.mark.slow
def test_the_most_users_and_the_highest_rate():
    room = stats.norm.isf(0.05) ** -2 - 0.2  # for the others' interference
    users = solve(Pulses(users=4), "users", 0.05, noise_var=0.2, precision=0.4)
    assert near(users, 1 + 100 * room) and type(users.users) is int and users.metric == "pupe"
    rate = solve(lambda n: Pulses(n, 11), "rate", 0.05, noise_var=0.2, start=20, precision=0.4)
    assert near(rate, 11 * room / 10) and rate.as_dict()["rate_interval"] == rate.interval


@pytest.mark.parametrize(
    ("code", "quantity", "options", "words"),
    [
        (Pulses(floor=0.3), "ebn0", {}, "never crosses 0.05: it is 0.* at 60"),
        (Pulses(), "ebn0", {"snr": 3.0}, "the noise is what is sought"),
        (Pulses(), "ebn0", {"metric": "nmse"}, "counts no nmse"),
        (Pulses(), "snr", {}, "quantity"),
        (Pulses(), "users", {}, "give the noise"),
        (Pulses, "users", {"snr": 3.0, "start": 0}, "start"),
        (lambda n: Pulses(n), "rate", {"snr": 3.0}, "give start"),
    ],
)
def test_what_cannot_be_solved_says_why(code, quantity, options, words):
    with pytest.raises(ValueError, match=words):
        solve(code, quantity, 0.05, **options)


def test_a_list_has_its_missed_and_false_with_intervals_that_allow_for_an_unseen_frame():
    r = scjax.simulate(Pulses(users=10), 0.5, 300, 0)
    assert r.list_error == pytest.approx((r.user_errors + r.false_alarms) / 3000)
    for name in ("pfa", "list_error"):
        (low, high), (lower, higher) = r.interval(name), r.interval(name, 0.999)
        assert 0 < lower < low < getattr(r, name) < high < higher < 0.3
    head = [x.strip() for x in scjax.results_table([r]).splitlines()[0].split("|")]
    assert head[head.index("Missed (PUPE)") :][:6] == [
        "Missed (PUPE)",
        "95% from",
        "to",
        "False",
        "95% from",
        "to",
    ]
    assert "FER" not in head and "Users" in head
    clean = scjax.simulate(Pulses(users=10, n=10**4), 1e-3, 300, 0)
    assert clean.pfa_interval == pytest.approx((0, 1 - 0.025 ** (1 / 300)))


def lines(capsys, command):
    assert main(command.split()) == 0
    return [
        json.loads(line) for line in capsys.readouterr().out.splitlines() if "--json" in command
    ]


@pytest.mark.slow
def test_the_command_makes_a_whole_curve_with_its_table_and_its_plot(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    curve = "--scheme pulses:100,5 pulses:100,15 --out a.csv"
    rows = lines(capsys, f"simulate {curve} --solve ebn0 --error 0.05 --precision 0.4 --json")
    for row, users in zip(rows, (5, 15), strict=True):
        assert row["users"] == users and abs(row["ebn0_db"] - least_db(0.05, users)) < 0.4
    lines(capsys, "table a.csv --error 0.05 --out table.csv")
    table = pandas.read_csv("table.csv")
    assert table[["ebn0_db_low", "ebn0_db_high"]].values.tolist() == [
        x["ebn0_db_interval"] for x in rows
    ]
    lines(capsys, "plot a.csv --error 0.05 --out a.png")
    ax = scjax.plot_solutions(scjax.solutions(scjax.read_results("a.csv"), 0.05))
    assert np.allclose(ax.containers[0][0].get_xydata(), table[["users", "ebn0_db"]])
    assert not ax.texts
    first, second = scjax.solutions(scjax.read_results("a.csv"), 0.05)
    ax = scjax.plot_solutions([first, replace(second, interval=(second.interval[0], math.inf))])
    assert [(*arrow.xy, *np.sign(arrow.xyann)) for arrow in ax.texts] == [(15, second.value, 0, 1)]


@pytest.mark.slow
@pytest.mark.heavy
@pytest.mark.parametrize(
    ("code", "quantity", "level"),
    [
        ("--base flat -L 32 -M 16 --rate 1", "ebn0", "--ebn0-db {ebn0_db}"),
        ("--base flat -L 32 -M 16 --snr 15", "rate", "--rate {rate}"),
        ("--bits 16 -n 200 --ebn0-db 2.5", "users", "--users {users}"),
    ],
)
def test_plain_trials_on_another_seed_confirm_its_ends(code, quantity, level, capsys):
    """Each end was shown at 99%, so that a 95% interval wholly beyond is rarer than 1e-3."""
    wide = {"ebn0": 1, "rate": 0.15, "users": 1}[quantity]
    with warnings.catch_warnings(action="ignore"):
        (row,) = lines(
            capsys, f"simulate {code} --solve {quantity} --error 0.2 --precision {wide} --json"
        )
    name = {"ebn0": "ebn0_db"}.get(quantity, quantity)
    hard, easy = row[f"{name}_interval"][:: 1 if quantity == "ebn0" else -1]
    at = [level.format(**{name: x}) for x in (hard, easy)]
    above, below = (
        lines(capsys, f"simulate {code} {x} --trials 60 --seed 1 --json")[0] for x in at
    )
    ends = f"{row['metric']}_interval"
    assert above[ends][1] > 0.2 > below[ends][0] and above[row["metric"]] > below[row["metric"]]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("--code snr15 --solve ebn0", "go together"),
        ("--code snr15 --solve ebn0 --error 0.1 --snr 3", "takes no snr"),
        ("--code snr15 --solve users --error 0.1", "needs a ring code"),
        ("--code snr15 --solve rate --error 0.1 --frame-errors 5", "says itself"),
    ],
)
def test_the_command_refuses(command, words, capsys):
    assert main(["simulate", *command.split()]) == 2 and words in capsys.readouterr().err
