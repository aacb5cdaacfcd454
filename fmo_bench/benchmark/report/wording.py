"""Numbers and lists as they appear in sentences and tables."""

import math
from collections.abc import Iterable
from typing import Any


def is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def whole(value: float) -> str:
    return f"{value:,.0f}"


def rounded(value: float) -> str:
    """Three significant digits."""
    value = float(f"{value:.3g}")
    if value == 0 or 100 <= abs(value) < 1e6:
        return whole(value)
    return f"{value:#.3g}" if 1e-3 <= abs(value) < 100 else _short_exponent(f"{value:.2e}")


def scientific(value: float) -> str:
    return _short_exponent(f"{value:.1e}") if value else "0"


def precise(value: float) -> str:
    return _short_exponent(f"{value:.7g}")


def percent(value: float) -> str:
    return f"{value:.0%}"


def tolerance_name(gap: float) -> str:
    return _short_exponent(f"{gap:.0e}")


def _short_exponent(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def listed(items: Iterable[str], limit: int = 8) -> str:
    words = list(dict.fromkeys(items))
    if len(words) > limit:
        words = [*words[: limit - 1], f"{len(words) - limit + 1} more"]
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def between(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"
