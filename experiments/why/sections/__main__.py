"""``python -m experiments.why.sections``: write ``reports/why`` from the committed scores."""

from experiments.results import has_rebuilt_labels, read_runs, run_script, scores_of
from experiments.why.sections import classification, reconstruction
from experiments.why.sections.section import FOLDER
from scsc.files import write_text


def main() -> None:
    sections = [
        classification.false_labels(),
        classification.baselines(),
        classification.scale_and_centre_size(),
        reconstruction.equal_sparsity(),
    ]
    summaries = "\n\n".join(section.summary for section in sections)
    rebuilt = has_rebuilt_labels(read_runs(scores_of("paper") / "graz50").iloc[0])
    introduction = f"""# Why results differ from the paper's

{summaries}

`make why` generates this page. All fits are converged, as [the paper suite](../paper/README.md)
defines it. AP is in per cent and for windows, and PSNR is in dB. A gain is a difference between
runs of one seed. The 95% intervals are over seeds, and are widened because the seeds' splits share
images.{" Graz50's labels are reconstructed." * rebuilt}
"""
    write_text(FOLDER / "README.md", "\n".join([introduction, *(s.body for s in sections)]))


if __name__ == "__main__":
    run_script(main)
