"""A scheme at one noise variance, with a seed; and what a result file holds of its trials."""

import math
import re
from dataclasses import dataclass, fields, replace
from functools import cached_property
from importlib.metadata import version
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax._support import checks
from scjax.codes import Options
from scjax.native import edited
from scjax.results import PARTS, SHARES, Counts, Origin, Setting, digest
from scjax.schemes import Declining, Description, Scheme, scheme_of, trial_key

Outcomes = dict[str, np.ndarray]  # each count, for each of some trials

_KEYWORDS = ["code", "noise_var", "seed", "snr", "ebn0_db", "through", "design"]
_KEYWORDS += ["fixed_design", "unknown_users", *(option.name for option in fields(Options))]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Task:
    """All that decides the outcome of trial i."""

    scheme: Any
    noise_var: Array
    seed: Array

    @classmethod
    def checked(
        cls,
        code: Any,
        noise_var: Any,
        seed: int,
        snr: Any = None,
        ebn0_db: Any = None,
        **options: Any,
    ) -> Self:
        """From the arguments of `simulate`. It refuses a trial that does not fit in memory."""
        scheme: Scheme = scheme_of(code, seed := checks.seed(seed), **options)
        noise_var = scheme._noise(noise_var, snr, ebn0_db)
        checks.memory("one trial", scheme._footprint()[1])
        return cls(scheme, noise_var, jnp.asarray(np.uint32(seed)))

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> Self:
        """`checked`, from those of a function's arguments that it takes."""
        own = {name: x for name, x in arguments.items() if name in _KEYWORDS}
        for switch in ("fixed_design", "unknown_users"):  # which asks nothing of a scheme while off
            if not own.get(switch):
                own.pop(switch, None)
        return cls.checked(own.pop("code"), own.pop("noise_var", None), **own)

    def on(self, device: Any) -> Self:
        """In the form that suits it."""
        return replace(self, scheme=self.scheme._on(device.platform))

    def run(self, index: Array) -> dict[str, Array]:
        """One trial."""
        return self.scheme._outcome(trial_key(self.seed, index), self.noise_var)

    @cached_property
    def description(self) -> Description:
        """It also drops what was compiled of a user's older code."""
        return self.scheme._describe(self.noise_var)

    @cached_property
    def setting(self) -> Setting:
        """The seed is left out, unless it picks one fixed design."""
        name = (self.scheme.inner if isinstance(self.scheme, Declining) else self.scheme).name
        sizes, noise_var = self.scheme._sizes(), float(self.noise_var)
        settings, identity = self.description[:2]
        for what, text in {"scheme": name, "through": sizes.through, **settings}.items():
            checks.printable(f"the name in {what}", str(text))
        if not re.match(r"[^\W\d_]", name):  # a spreadsheet would not keep it as text
            raise ValueError(f"a scheme's name must start with a letter, got {name!r:.40}")
        return Setting(
            task=digest("t", (repr(identity) + repr(edited()) * bool(edited())).encode()),
            scheme=name,
            n=sizes.n,
            bits=round(sizes.bits),
            rate=float(f"{sizes.rate:.8g}"),
            snr=float(f"{sizes.power / noise_var if noise_var else math.inf:.6g}"),
            noise_var=float(f"{noise_var:.6g}"),
            channel=sizes.channel,
            through=sizes.through,
            users=float(f"{sizes.users:.6g}"),
            settings=settings,
        )

    def origin(self, unit: str) -> Origin:
        """What runs its trials, and how it was asked for."""
        kernel = self.on(jax.local_devices()[0]).scheme._kernel()
        return Origin(unit, version("scjax"), jax.__version__, kernel)

    def count(self, outcomes: Outcomes, seconds: float) -> Counts:
        """Add up some of its trials."""
        totals, lost = dict[str, Any](), outcomes["frame_errors"]
        for name, x in outcomes.items():
            if x.dtype.kind not in "biu" and not name.endswith("errors"):
                x = np.where(np.isnan(x), np.inf, x).astype(float)
                totals[name] = float(f"{x.sum():.7g}")
                if name in SHARES:
                    totals[f"{name}_squared"] = float(f"{np.sum(x**2):.7g}")
                continue
            if name.endswith("errors"):
                most = self.setting.most(name) if name in PARTS else 2**53
                fits = (x >= 0) & (x <= np.float64(most)) & (x % 1 == 0) & (most > 0)
                if not fits.all():
                    raise ValueError(
                        f"a trial's {name} must be a whole number from 0 to {most:g}, got "
                        f"{x[~fits][0]}" + f"; see its {PARTS.get(name)}" * (name in PARTS)
                    )
            totals[name] = sum(whole := x.astype(np.int64).astype(object))
            if name in PARTS or name in SHARES:
                totals[f"{name}_squared"] = sum(whole**2)
            if name in PARTS and (absent := int(np.sum(lost & (x == 0)))):
                totals[f"{name}_absent"] = absent
        return Counts(len(lost), totals.pop("frame_errors"), round(seconds, 4), totals)
