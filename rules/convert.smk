rule convert:
    """Turn a case into the arrays that solvers read."""
    input:
        download=lambda wildcards: graph.downloads(wildcards.case),
        source=lambda wildcards: ancient(graph.sources(wildcards.case)),
    output:
        f"{RESULTS}/cases/{{case}}.npz",
    log:
        f"{RESULTS}/logs/{{case}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        physical_cores=1,
        mem_mb=4096,
        runtime=30,
    params:
        python=PYTHON,
        plan=str(plan.file),
        memory_mb=needs.cluster_limit_mb,
    shell:
        "exec {params.python:q} -P -m fmo_bench.benchmark.workflow.jobs convert {wildcards.case:q}"
        " --plan {params.plan:q} --log {log:q} --parent $PPID"
        " --memory-mb {params.memory_mb}"
