rule tables:
    """Collect the runs' records, and the best design of each case."""
    input:
        RECORDS,
        ancient(PROBLEMS),
    output:
        f"{plan.results}/runs.parquet",
        f"{plan.results}/history.parquet",
        f"{plan.results}/suite.json",
        f"{plan.results}/designs.json",
        plan.stamp("tables"),
    log:
        plan.log_file("tables"),
    threads: 1
    resources:
        mem_mb=4096,
        runtime=20,
    shell:
        JOB
