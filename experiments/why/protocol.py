"""(d) How much hangs on the two choices that the paper leaves out?"""

from collections.abc import Sequence

from experiments.why.setting import Setting, entry, finding, scores
from scsc.reporting import style
from scsc.reporting.intervals import paired_differences, summarise

GAMMA = 1
# The scale as a multiple of the configured one, and the side of a centre. One changes at a time.
CHOICES = ((1.4, 3), (1.0, 1), (1.0, 3), (1.0, 5), (0.7, 3))


def protocol_trial(
    dataset: str, zoom: float, centre_size: int, gamma: float, overrides: Sequence[str], seed: int
) -> dict[str, float]:
    scale = entry(dataset, seed, gamma, overrides).prepared().scale
    changes = [f"dataset.centre_size={centre_size}"]
    if zoom != 1:
        scale = round(scale * zoom, 3)
        changes.append(f"dataset.scale={scale}")
    return {"scale": scale, **scores(entry(dataset, seed, gamma, [*overrides, *changes]))}


def run(setting: Setting) -> str:
    dataset = setting.datasets[0]
    points = [
        {"dataset": dataset, "zoom": zoom, "centre_size": size, "gamma": gamma}
        for zoom, size in CHOICES
        for gamma in (0, GAMMA)
    ]
    by = ["scale", "centre_size"]
    runs = setting.run(protocol_trial, points).sort_values([*by, "gamma", "seed"])
    runs = paired_differences(runs, "gamma", 0, [*by, "seed"], ["ap", "psnr"])

    figure, axes = style.subplots(1, 2, sharey=True)
    slices = {"scale": runs["centre_size"] == 3, "centre_size": runs["zoom"] == 1}
    for panel, (key, chosen) in zip(axes[0], slices.items(), strict=True):
        for name, gamma in (("CSC", 0), ("SCSC", GAMMA)):
            means = summarise(runs[chosen & (runs["gamma"] == gamma)], [key], ["ap", "chance"])
            curve = (means[column] for column in (key, "ap", "ap_low", "ap_high"))
            style.draw_interval(panel, *curve, color=style.colour(name), label=name)
        panel.plot(means[key], means["chance"], ":", color=style.NEUTRAL, label="chance")
        panel.set(xlabel=key.replace("_", " "), ylabel="AP (%)", xticks=means[key])
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(f"{dataset}: means and 95% intervals over seeds")
    style.save_figure(figure, setting.reports / "why/protocol")

    findings = "\n".join(
        finding(f"AP gain at scale {scale:g} with {size}×{size} centres", rows["ap_gain"], "points")
        for (scale, size), rows in runs[runs["gamma"] > 0].groupby(by)
    )
    values = ["ap", "chance", "ap_gain", "psnr", "psnr_gain"]
    return f"""## (d) Image scale and centre size

CSC and SCSC at γ = {GAMMA} on `{dataset}`. Both choices change the task and its chance level, so
compare the gains and not the AP of different rows. PSNR is against the resized picture.

{findings}

![AP against image scale and centre size](protocol.png)

{setting.table(runs, "protocol", [*by, "gamma"], values)}"""
