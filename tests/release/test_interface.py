"""The names, arguments and flags of every release keep working."""

import importlib
import json

import pytest
import record
import record_655913c
import record_685587b

import scjax

RELEASES = {
    name: json.loads((module.DATA / "interface.json").read_text())
    for name, module in (
        ("d88bf44", record),
        ("655913c", record_655913c),
        ("685587b", record_685587b),
    )
}


def each(part):
    return [(release, key) for release, then in RELEASES.items() for key in then[part]]


@pytest.mark.parametrize("release", RELEASES)
def test_every_call_that_worked_still_binds_the_same_way(release):
    assert set(RELEASES[release]["names"]) <= set(scjax.__all__)
    today = record_685587b.signatures()
    for name, then in RELEASES[release]["signatures"].items():
        if name in ("predicted_fer", "finite_length_objective"):  # they showed a false default
            then = [[*p[:2], "None"] if p[0] == "iterations" else p for p in then]
        required = {p[0] for p in then if p[2] is None}  # which may have gained a default
        today[name] = [[*p[:2], None] if p[0] in required else p for p in today[name]]
        positional = [p for p in then if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[name][: len(positional)] == positional, name
        assert all(p in today[name] for p in then), name
        added = [p for p in today[name] if p not in then]
        assert all(default is not None or "VAR" in kind for _, kind, default in added), name


@pytest.mark.parametrize("release", RELEASES)
def test_named_tuples_and_statuses_are_unchanged(release):
    assert RELEASES[release]["tuples"].items() <= record.tuples().items()
    statuses = ["CONVERGED", "MAX_ITERATIONS", "BAD_INPUT", "CHECKS_FAILED"]
    assert [scjax.Status(i).name for i in range(4)] == statuses


@pytest.mark.parametrize("release", ["655913c", "685587b"])
def test_classes_keep_their_attributes(release):
    today = record_655913c.attributes()
    for name, then in RELEASES[release]["attributes"].items():
        assert set(then) <= set(today[name]), name


@pytest.mark.parametrize(("release", "command"), each("flags"))
def test_every_flag_is_still_taken(release, command):
    then, today = RELEASES[release]["flags"][command], record.flags()[command]
    for flag, (default, count, choices, required) in then.items():
        assert today[flag][:2] == [default, count], flag
        assert set(choices) <= set(today[flag][2] or choices)
        assert today[flag][3] <= required
    new = today.keys() - then.keys() - {"--max-iterations"}  # which may spell a required one
    assert not any(today[flag][3] for flag in new)


@pytest.mark.parametrize("release", RELEASES)
def test_old_module_paths(release):
    for module, names in RELEASES[release]["modules"].items():
        old = importlib.import_module(f"scjax.{module}")
        # Later manuals keep the modules out of the interface, but pickles name them.
        names = names if release == "d88bf44" else set(names) & set(scjax.__all__)
        assert [name for name in names if not hasattr(old, name)] == [], module
        assert "." in module or getattr(scjax, module) is old
        assert not hasattr(old, "never_there")
