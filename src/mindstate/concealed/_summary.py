"""Put the entry `items` of a run's results into sentences and tables."""

from typing import Any

import pandas as pd

_RATES = {
    "first": "the probe ranks first",
    "named": "an item is named",
    "right": "a named item is the probe",
    "named_without_probe": "one is named with the probe's epochs removed",
    "named_knowing_none": "one is named for someone who knows none",
}


def item_sentence(results: dict[str, Any]) -> str | None:
    """Say how often the concealed-item test found the probe. Give None unless it tested recordings with one."""
    items = results.get("items")
    if not items or not items["model"]["first"]:
        return None
    first, named, right = (items["model"][name] for name in ("first", "named", "right"))
    low, high = first["interval"]
    text = (
        f"The probe ranks first among {len(items['names'])} items in {first['count']} of {first['of']} recordings "
        f"({first['rate']:.0%}, 95% interval {low:.0%} to {high:.0%}). "
        f"At an error rate of {items['error_rate']:g}, an item is named in {named['count']}"
    )
    return f"{text}, and rightly in {right['count']}." if right else f"{text}."


def item_rates(items: dict[str, Any]) -> pd.DataFrame:
    """Set the model beside the bootstrapped amplitude difference, with counts of recordings for each measured rate."""
    rows = []
    for name, title in _RATES.items():
        rates = [items[method][name] for method in ("model", "amplitude_difference")]
        if any(rates):
            rows.append([title, *(f"{rate['count']} of {rate['of']}" if rate else "" for rate in rates)])
    return pd.DataFrame(rows, columns=["concealed item", "model", "amplitude difference"])


def item_table(items: dict[str, Any]) -> pd.DataFrame:
    """List what both methods made of each recording."""
    rows = []
    for own in items["recordings"]:
        model, comparison = own["model"], own["amplitude_difference"] or {}
        rows.append(
            {
                "subject": own["subject"],
                "recording": own["recording"],
                "probe": own["probe"],
                "its rank": model["rank"],
                "named": model["item"],
                "p": model["p_value"],
                "rank by amplitude": comparison.get("rank"),
                "named by amplitude": comparison.get("item"),
            }
        )
    return pd.DataFrame(rows, dtype=object)
