"""A run's section on the protected groups."""

import pandas as pd

from rejnet.report.page import NO_BREAK, Page, cell

FOUR_FIFTHS = 0.8


def add_groups(page: Page, groups: pd.DataFrame) -> None:
    page.heading("Approval rates of protected groups, among the test applicants")
    low = groups[groups["impact_ratio_high"] < FOUR_FIFTHS]
    named = "; ".join(f"{row.column} {row.group}" for row in low.itertuples())
    page.text(
        "At the saved model's cut-off and knock-out rules, beside the old policy's decisions on "
        "the same applicants. A group's impact ratio is its approval rate over that of the most "
        "approved group in its column. By custom, one under 0.8 calls for a review. "
        + (f"The whole 95% interval is under that for: {named}. " if named else "")
        + "These rates take no account of differences in risk, which task=audit does."
    )
    ends = groups[["impact_ratio_low", "impact_ratio_high"]].itertuples(index=False)
    intervals = [
        "–" if a == b else f"{cell(a)} to {cell(b)}".replace(" ", NO_BREAK) for a, b in ends
    ]
    shown = {
        "Column": groups["column"],
        "Group": groups["group"],
        "Applicants": groups["applicants"],
        "Approved": groups["approval_rate"],
        "Impact ratio": groups["impact_ratio"],
        "95% interval": intervals,
        "Approved today": groups["old_approval_rate"],
        "Impact ratio today": groups["old_impact_ratio"],
    }
    page.table(pd.DataFrame(shown), percent={"Approved": 1, "Approved today": 1})
