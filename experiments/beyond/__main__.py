"""Write ``reports/beyond`` from the committed scores. It needs no dataset and no model."""

from experiments.beyond.pages import added_options, supervision_gain
from experiments.results import REPORTS, read_runs, run_script, scores_of
from scsc.files import write_text


def main() -> None:
    scores, report = scores_of("beyond"), REPORTS / "beyond"
    gains = supervision_gain.paired_gains(read_runs(scores / "gain_filters"))
    text = f"""# Beyond the paper

## When should you use γ > 0?

{supervision_gain.summary(gains)}

On signals, [the report on events](../events/README.md) asks the same question.

`make beyond` measures everything on this page, and `python -m experiments.beyond` redraws
it from the committed `scores/`. A figure such as 3.1 ± 0.8 is a mean over seeds, which draw
the split, the labelled pixels and the first filters, with its 95% interval. The splits of a dataset
share images, and the intervals are widened for that. They are not corrected for the number of
comparisons. AP is in per cent, on test images. Graz50's labels are reconstructed.

{supervision_gain.section(gains, report)}
{added_options.scales_section(read_runs(scores / "shared_scales"), report)}
{added_options.streaming_section(read_runs(scores / "large_collections"), report)}"""
    write_text(report / "README.md", text)


if __name__ == "__main__":
    run_script(main)
