"""The part of a page that says what was read."""

from rejnet.charts import Chart, Series
from rejnet.data.applications import Portfolio
from rejnet.data.check import DataCheck
from rejnet.report.page import Page


def describe(portfolio: Portfolio) -> str:
    rows = portfolio.applications
    accepted = rows.outcome[~rows.rejected]
    policies = len(set(rows.policy.tolist()))
    return (
        f"{len(rows):,} applicants with {rows.features.shape[1]} features: {len(accepted):,} "
        f"accepts, of whom {int((accepted == 1).sum()):,} defaulted, and "
        f"{int(rows.rejected.sum()):,} rejects"
        + (f", under {policies} policies." if policies > 1 else ".")
    )


def _vintages(portfolio: Portfolio) -> Chart:
    table, known = portfolio.vintages, portfolio.applications
    assert table is not None
    dated = known.column(name := str(known.roles.time), "data.time").dtype.kind == "M"
    age, caption = table["age"].to_numpy(), "No cohort is left out."
    series = [
        Series("Loans with no outcome yet", age, 100 * table["running"].to_numpy()),
        Series("Default rate of the others", age, 100 * table["default_rate"].to_numpy()),
    ]
    if not table["kept"].all():
        series.append(Series("", [age[table["kept"]].min()] * 2, [0, 100], "guide"))
        caption = "Applications to the left of the grey line are left out."
    return Chart(
        "Loans by vintage",
        "Age at the latest application " + ("(months)" if dated else f"(by {name})"),
        "%",
        series,
        f"Defaults end sooner than repaid loans, so a young cohort looks worse. {caption}",
    )


def add_data_check(page: Page, portfolio: Portfolio, check: DataCheck) -> None:
    page.heading("The data: the file's applicants and columns, as they were read")
    page.bullets([describe(portfolio), *portfolio.notes])
    if portfolio.vintages is not None:
        page.charts([_vintages(portfolio)])
        if not (kept := portfolio.vintages["kept"]).all():
            share = portfolio.vintages["loans"][~kept].sum() / portfolio.vintages["loans"].sum()
            page.warnings.append(
                f"The youngest {share:.0%} of the loans, and the rejects of their time, are in "
                'none of these figures. "The data", below, shows why.'
            )
    if portfolio.columns is not None:
        page.table(portfolio.columns, folded="How each column was read")
    if portfolio.applications.rejected.any():
        page.table(
            check.stability,
            folded="Accepts against rejects by population stability (over 0.25 is a large shift)",
        )
