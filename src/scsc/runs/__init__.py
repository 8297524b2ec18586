"""Jobs and sweeps: their Hydra configs, the hashes that allow skipping work, and MLflow runs.

``stages.run_job`` shows a whole job. What it trains and scores is in ``scsc.workflow``.
"""
