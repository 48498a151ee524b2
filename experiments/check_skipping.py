"""Does skipping lose frames? The same trials of band (6, 32), with and without it."""

import common

SEED = 2


def main() -> None:
    run = common.start(__doc__)
    trials = run.pick(tiny=4, quick=100, paper=3000)
    codes = [
        run.code(common.band(6), rate)
        for rate in run.pick(tiny=(1.5,), quick=(1.5, 1.6), paper=(1.5, 1.6))
    ]
    lines = []
    for schedule in run.pick(
        tiny=("sweep",), quick=("parallel", "sweep"), paper=("parallel", "sweep")
    ):
        for skip in (True, False):
            options = {"schedule": schedule, "skip": skip}
            for r in run.curve("skipping.csv", "band (6, 32)", codes, trials, seed=SEED, **options):
                lines.append(
                    f"{schedule}, {r.rate:.1f} bits, {skip=}: {r.frame_errors} of {r.trials} "
                    f"frames lost, {r.mean_iterations:.1f} iterations"
                )
    print(*sorted(lines), sep="\n")


if __name__ == "__main__":
    main()
