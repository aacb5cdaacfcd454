rule solve:
    """Measure one run: with the machine to itself, or on physical cores of its own."""
    input:
        case=lambda wildcards: ancient(graph.needs(wildcards.run)),
        after=lambda wildcards: ancient(graph.waits_for(wildcards.run)),
    output:
        f"{RESULTS}/runs/{{run}}.json",
    log:
        f"{RESULTS}/logs/{{run}}.log",
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.threads(wildcards.run)
    resources:
        physical_cores=lambda wildcards: needs.held_cores(wildcards.run),
        mem_mb=lambda wildcards: needs.memory_mb(wildcards.run),
        runtime=lambda wildcards: needs.minutes(wildcards.run),
        timed_jobs=lambda wildcards: int(needs.is_exclusive(wildcards.run)),
        slurm_extra=lambda wildcards: "--exclusive" * needs.is_exclusive(wildcards.run),
    params:
        python=PYTHON,
        plan=str(plan.file),
        memory_mb=needs.run_limit_mb,
    shell:
        "exec {params.python:q} -P -m fmo_bench.benchmark.workflow.jobs solve {wildcards.run:q}"
        " --plan {params.plan:q} --log {log:q} --parent $PPID"
        " --cores {threads} --memory-mb {params.memory_mb}"
