"""A suite as Snakemake jobs: its file, its plan, and what each job does."""
