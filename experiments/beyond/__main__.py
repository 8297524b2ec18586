"""Write ``reports/beyond`` from the committed scores. It needs no dataset and no model."""

from experiments.beyond.pages import added_options, gain_answer, gain_figure
from experiments.heartbeats import comparison
from experiments.results import REPORTS, read_runs, run_script, scores_of
from scsc.files import write_text

ABOUT = """\
`make beyond` measures everything on this page, and `python -m experiments.beyond` redraws
it from the committed `scores/`. A figure such as 3.1 ± 0.8 is a mean over seeds, which draw
the split, the labelled pixels and the first filters, with its 95% interval. The splits of a dataset
share images, and the intervals are widened for that. They are not corrected for the number of
comparisons. AP is in per cent, on test images. Graz50's labels are reconstructed.
"""


def main() -> None:
    scores, report = scores_of("beyond"), REPORTS / "beyond"
    gains = gain_answer.paired_gains(read_runs(scores / "gain_filters"))
    gain_figure.draw(gains, report / "gain")
    on_beats = comparison.advice(*comparison.detectors())
    sections = [
        "# Beyond the paper\n\n## When should you use γ > 0?\n",
        "**[On heartbeats](../heartbeats/README.md).** " + " ".join(on_beats) + "\n",
        "**On images.** " + " ".join(gain_answer.sentences(gains)) + "\n",
        ABOUT,
        gain_answer.section(gains, report),
        added_options.scales_section(read_runs(scores / "shared_scales"), report),
        added_options.streaming_section(read_runs(scores / "large_collections"), report),
    ]
    write_text(report / "README.md", "\n".join(sections))


if __name__ == "__main__":
    run_script(main)
