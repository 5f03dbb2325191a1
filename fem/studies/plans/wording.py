"""A plan's answer in words, from its summary."""

from typing import Any

from fem.results.wording import criterion, figure, millimetres, per_cent


def amount(summary: dict[str, Any], value: float) -> str:
    """A value of what the plan varies, with its unit."""
    return f"{figure(value, 4)} {summary['unit']}".strip()


def scope(summary: dict[str, Any]) -> str:
    """Where the limit on settlement holds, and how surely."""
    words = f"at '{summary['point']}'" if summary["point"] else "anywhere on the surface"
    if summary["probability"]:
        words += f", with a probability of {per_cent(summary['probability'])} %"
    return words


def _against_last_reading(summary: dict[str, Any]) -> str:
    """How a wait compares with what had passed of it by the last reading."""
    readings = summary["readings"]
    if not readings or not readings["stage_so_far_d"]:
        return ""
    days_to_go = round(summary["value"] - readings["stage_so_far_d"])
    if days_to_go > 0:
        return f" That is {days_to_go:,} d after the last reading."
    return " It had lasted so long by the last reading."


def _limits_and_results(summary: dict[str, Any]) -> tuple[str, str]:
    """The plan's limits, and what its best value gives for each."""
    best = summary["best"]
    limits = []
    results = []
    if summary["limit_m"] is not None:
        limits.append(f"the limit of {millimetres(summary['limit_m'])} mm {scope(summary)}")
        results.append(f"{millimetres(best['settlement_m'])} mm")
    if summary["gradient_limit"]:
        limits.append(f"the limit on gradient of {criterion('gradient', summary['gradient_limit'])}")
        results.append(f"a gradient of {criterion('gradient', best['gradient'] or 0)}")
    if summary["rate_limit_m_per_d"]:
        limits.append(f"the limit on rate of {criterion('rate', summary['rate_limit_m_per_d'])}")
        results.append(f"a rate of {criterion('rate', best['rate_m_per_d'] or 0)}")
    if summary["safety_limit"]:
        by_stage = "".join(f" ({limit:g} in '{name}')" for name, limit in summary["stage_safety_limits"].items())
        limits.append(f"the least factor of {summary['safety_limit']:g}{by_stage}")
        results.append(f"a factor of safety of {best['safety']:.2f}")
    return " and ".join(limits), " and ".join(results)


def verdict(summary: dict[str, Any]) -> str:
    limits, results = _limits_and_results(summary)
    best = f"{summary['vary']} = {amount(summary, summary['best']['value'])}"
    if summary["value"] is not None:
        return f"{best} gives {results}, which meets {limits}." + _against_last_reading(summary)
    span = " to ".join(amount(summary, end) for end in summary["between"])
    return f"Nothing from {span} is enough to meet {limits}. The best, {best}, gives {results}."
