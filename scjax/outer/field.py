"""GF(2^m). An element is an integer whose bit i is the coefficient of x^i; a sum is an XOR."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from scjax._support import checks

# The usual primitive polynomial of each degree from 1; 0x11D is x^8 + x^4 + x^3 + x^2 + 1.
_POLYNOMIALS = (
    *(0x3, 0x7, 0xB, 0x13, 0x25, 0x43, 0x89, 0x11D),
    *(0x211, 0x409, 0x805, 0x1053, 0x201B, 0x4443, 0x8003, 0x1100B),
)


@dataclass(frozen=True)
class Field:
    """Polynomials over GF(2), modulo an irreducible one."""

    polynomial: int

    @classmethod
    def of_size(cls, size: int, polynomial: int | None = None) -> Self:
        """The field of ``size`` elements, by default with the usual polynomial."""
        bits = checks.power_of_two("the size of the field", size, 2, 2**16).bit_length() - 1
        if polynomial is None:
            return cls(_POLYNOMIALS[bits - 1])
        polynomial = checks.integer("polynomial", polynomial)
        if polynomial.bit_length() != bits + 1:
            raise ValueError(f"GF({size}) needs a polynomial of degree {bits}, got {polynomial:#x}")
        for divisor in range(2, 2 << bits // 2):
            if _remainder(polynomial, divisor) == 0:
                raise ValueError(
                    f"the polynomial {polynomial:#x} gives no field: {divisor:#x} divides it"
                )
        return cls(polynomial)

    @property
    def bits(self) -> int:
        """m."""
        return self.polynomial.bit_length() - 1

    @property
    def size(self) -> int:
        """2^m."""
        return 1 << self.bits

    def multiply(self, a: Any, b: Any) -> Any:
        """Products of integers, or of NumPy or JAX arrays of them; ``a`` should be the smaller."""
        product = 0
        for i in range(self.bits):
            product = product ^ (a * ((b >> i) & 1))
            a = (a << 1) ^ (self.polynomial * (a >> (self.bits - 1)))
        return product

    def powers(self, a: int) -> np.ndarray:
        """a^0 to a^(2^m − 2)."""
        powers = np.ones(1, np.int64)
        while len(powers) < self.size - 1:
            powers = np.append(powers, self.multiply(powers, self.multiply(int(powers[-1]), a)))
        return powers[: self.size - 1]

    def inverse(self, a: Any) -> Any:
        """a^(2^m − 2), which is 1/a unless a is 0."""
        result = a * 0 + 1
        for _ in range(self.bits - 1):
            a = self.multiply(a, a)
            result = self.multiply(result, a)
        return result

    @property
    def inverses(self) -> np.ndarray:
        """Of every element, in order."""
        return self.inverse(np.arange(self.size, dtype=np.int32))


def _remainder(polynomial: int, divisor: int) -> int:
    while (shift := polynomial.bit_length() - divisor.bit_length()) >= 0:
        polynomial ^= divisor << shift
    return polynomial
