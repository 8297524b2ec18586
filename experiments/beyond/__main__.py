"""Run every study, or resume, and write ``reports/beyond``."""

from experiments.beyond import detection, fine_tuning, restoration, scales, streaming
from experiments.study import REPORTS
from scsc.files import write_text

HEAD = """# Beyond the paper

Written by `make beyond`. Each figure is a mean over five seeds (split, label
sample and first filters) with its 95% interval. The splits overlap, so intervals describe these
datasets rather than facades at large. Graz50's labels are reconstructed.
"""

if __name__ == "__main__":
    sections = [
        study.section() for study in (detection, fine_tuning, restoration, scales, streaming)
    ]
    write_text(REPORTS / "beyond" / "README.md", "\n".join([HEAD, *sections]))
