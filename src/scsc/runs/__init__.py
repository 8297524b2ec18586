"""Jobs and sweeps: Hydra's configs, the keys that let work be skipped, and MLflow's records.

``stages.run_job`` shows a whole job. What it trains and scores is in ``scsc.workflow``.
"""
