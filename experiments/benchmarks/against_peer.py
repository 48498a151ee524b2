"""Against the authors' code."""

from functools import partial
from typing import Any

from peers import peer

import scjax
from benchmarks.timing import (
    RATE,
    SNR,
    Plan,
    allocation,
    in_turns,
    report,
    seconds,
    simulate,
)


def whole_trials(plan: Plan) -> None:
    """Design, encoding, channel, decoding and counting, against the authors' code."""
    families: list[tuple[str, Any, dict[str, Any], tuple[str, ...]]] = [
        ("band (6, 32)", None, {"band": (6, 32)}, ("sweep", "parallel")),
        ("flat", scjax.flat_matrix(SNR), {}, ("parallel",)),
        ("power allocation, 32 blocks", allocation(32), {"blocks": 32}, ("sweep", "parallel")),
    ]
    for name, W, family, schedules in families:
        code, theirs, ours = plan.code(W), 0.0, dict.fromkeys(schedules, 0.0)
        described = peer.parameters(snr=SNR, rate=RATE, L=plan.L, M=plan.M, **family)
        for turn in range(plan.rounds):
            if plan.peer:
                theirs += seconds(partial(peer.trial, plan.peer, described, turn)) / plan.rounds
            for schedule in schedules:
                result = simulate(code, plan.trials, turn, schedule=schedule)
                ours[schedule] += result.seconds / (plan.trials * plan.rounds)
        for schedule, cost in ours.items():
            versus = f"; authors' {theirs:.2f} s: {theirs / cost:.0f} times" if plan.peer else ""
            report(f"trial: {name}, {schedule}", f"{cost * 1e3:.1f} ms{versus}")


def evolution(plan: Plan) -> None:
    """State evolution for the wave figure; the authors' takes 10^4 Monte Carlo samples."""
    W = scjax.band_matrix(6, 32, SNR)
    ours = in_turns({"": lambda: scjax.state_evolution(W, RATE, plan.M, 1.0, 40)}, 50)[""]
    versus = ""
    if plan.peer:
        described = peer.parameters(snr=SNR, rate=RATE, L=plan.L, M=plan.M, band=(6, 32))
        theirs = seconds(
            partial(peer.load(plan.peer, "sparc_se").sparc_se, 1.0, described, 41, 10**4)
        )
        versus = f"; authors' {theirs:.1f} s: {theirs / ours:.0f} times"
    report("state evolution, 40 iterations", f"{ours * 1e3:.2f} ms{versus}")
