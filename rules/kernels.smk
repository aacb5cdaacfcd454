rule kernels:
    """Compile what the unfinished runs need, so that none of them has to."""
    input:
        cases=ancient(CASES),
    output:
        stamp=plan.stamp("kernels"),
    log:
        f"{RESULTS}/logs/kernels.log",
    conda:
        ENVIRONMENT
    threads: min(2, needs.cores)
    resources:
        physical_cores=min(2, needs.cores),
        mem_mb=2048,
        runtime=40,
    params:
        python=PYTHON,
        plan=str(plan.file),
        memory_mb=needs.cluster_limit_mb,
    shell:
        "exec {params.python:q} -P -m fmo_bench.benchmark.workflow.jobs kernels"
        " --plan {params.plan:q} --log {log:q} --parent $PPID"
        " --cores {threads} --memory-mb {params.memory_mb}"
