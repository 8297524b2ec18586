"""Write the tables and the figure of reports/confirmation from its committed scores."""

import pandas as pd
from matplotlib.axes import Axes

from experiments.confirmation import rule
from experiments.results import REPORTS, run_script, scores_of
from scsc.files import write_text
from scsc.reporting import style
from scsc.reporting.tables import to_csv, to_markdown

FOLDER = REPORTS / "confirmation"
DIGITS = {"points": 1, "cosine": 2, "dB": 3, "per cent": 3}
# The plan names these beside the claims. No verdict rests on them.
CHECKS = (
    ("Best of all filters", "test/best_resemblance/window", "cosine"),
    ("Mean of the top five filters", "test/resemblance/window", "cosine"),
    ("Non-zeros in the codes", "test/nonzero_share", "per cent"),
)
GAINS = {"gain": "over CSC", "gain_over_control": "over the control"}


def compared(runs: pd.DataFrame, protocol: str, metric: str) -> dict[str, float]:
    """The mean score of each model, and SCSC's two gains with their limits."""
    scores = rule.by_block(runs, protocol, metric)
    gains = rule.gains(scores)
    row = {"n_blocks": len(scores), **scores.mean()}
    for name, gain in zip(GAINS, rule.intervals(gains), strict=True):
        row |= {name: gain.mean, f"{name}_low": gain.low, f"{name}_high": gain.high}
    return row | {"blocks_above_csc": int((gains[:, 0] > 0).sum())}


def claims_table(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for claim in rule.CLAIMS:
        for protocol in rule.PROTOCOLS:
            both = rule.intervals(rule.gains(rule.by_block(runs, protocol, claim.metric)))
            rows.append(
                {
                    "claim": claim.name,
                    "protocol": protocol,
                    "verdict": rule.verdict(both, claim.margin),
                    "unit": claim.unit,
                    "margin": claim.margin,
                    **compared(runs, protocol, claim.metric),
                }
            )
    return pd.DataFrame(rows)


def checks_table(runs: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {"check": name, "protocol": protocol, "unit": unit, **compared(runs, protocol, metric)}
        for name, metric, unit in CHECKS
        for protocol in rule.PROTOCOLS
    )


def markdown(table: pd.DataFrame) -> str:
    """Either table for a reader, with each gain as ``mean ± half its interval``."""
    lines, subject = [], table.columns[0]
    for _, row in table.iterrows():
        digits = DIGITS[row["unit"]]
        line = {
            subject: f"{row[subject]} ({row['unit']})",
            "protocol": rule.PROTOCOLS[row["protocol"]],
            **{model: f"{row[model]:.{digits}f}" for model in ("CSC", "SCSC")},
        }
        for name, title in GAINS.items():
            half = row[f"{name}_high"] - row[name]
            line[f"gain {title}"] = f"{row[name]:+.{digits}f} ± {half:.{digits}f}"
        lines.append(line | {key: row[key] for key in ("margin", "verdict") if key in row})
    return to_markdown(pd.DataFrame(lines))


def draw_claim(axes: Axes, claim: rule.Claim, rows: pd.DataFrame) -> None:
    """Draw SCSC's two gains under each protocol, against zero and the margin."""
    axes.axhline(0, color="black", linewidth=0.8)
    axes.axhline(claim.margin, color="black", linewidth=0.8, linestyle="--", label="margin")
    looks = ((-0.12, style.CSC, "o"), (0.12, style.CONTROL, "s"))
    for (name, title), (shift, colour, marker) in zip(GAINS.items(), looks, strict=True):
        style.draw_interval(
            axes,
            [place + shift for place in range(len(rows))],
            *(rows[name + suffix] for suffix in ("", "_low", "_high")),
            color=colour,
            marker=marker,
            linestyle="none",
            label=f"SCSC's gain {title}",
        )
    ticks = [f"{rule.PROTOCOLS[row.protocol]}:\n{row.verdict}" for row in rows.itertuples()]
    axes.set_xticks(range(len(rows)), ticks)
    axes.set(xlim=(-0.5, len(rows) - 0.5), title=claim.name, ylabel=f"gain ({claim.unit})")
    axes.grid(axis="x", visible=False)


def draw_claims(claims: pd.DataFrame) -> None:
    figure, grid = style.subplots(1, len(rule.CLAIMS), size=(2.6, 3.2))
    for axes, claim in zip(grid[0], rule.CLAIMS, strict=True):
        draw_claim(axes, claim, claims[claims["claim"] == claim.name])
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    style.save_figure(figure, FOLDER / "claims.png")


def main() -> None:
    runs = rule.read_blocks(*(scores_of("confirmation") / name for name in ("models", "control")))
    claims = claims_table(runs)
    for name, table in (("claims", claims), ("checks", checks_table(runs))):
        write_text(FOLDER / f"{name}.csv", to_csv(table))
        write_text(FOLDER / f"{name}.md", markdown(table))
    draw_claims(claims)
    print(markdown(claims))


if __name__ == "__main__":
    run_script(main)
