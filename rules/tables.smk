rule tables:
    """Verify the designs, and collect the runs and the best design of each case."""
    input:
        runs=RUNS,
        cases=ancient(CASES),
    output:
        runs=report(f"{RESULTS}/runs.parquet", category="Tables"),
        history=report(f"{RESULTS}/history.parquet", category="Tables"),
        suite=f"{RESULTS}/suite.json",
        designs=f"{RESULTS}/designs.json",
        stamp=plan.stamp("tables"),
    log:
        f"{RESULTS}/logs/tables.log",
    conda:
        ENVIRONMENT
    threads: min(2, needs.cores)
    resources:
        physical_cores=min(2, needs.cores),
        mem_mb=4096,
        runtime=20,
    params:
        python=PYTHON,
        plan=str(plan.file),
        memory_mb=needs.cluster_limit_mb,
    shell:
        "exec {params.python:q} -P -m fmo_bench.benchmark.workflow.jobs tables"
        " --plan {params.plan:q} --log {log:q} --parent $PPID"
        " --cores {threads} --memory-mb {params.memory_mb}"
