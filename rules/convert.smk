rule convert:
    """Turn a case into solver arrays."""
    input:
        lambda wildcards: graph.downloads(wildcards.case),
    output:
        plan.problem_file("{case}"),
    log:
        plan.log_file("{case}"),
    threads: 1
    resources:
        mem_mb=4096,
        runtime=30,
    shell:
        JOB + " {wildcards.case:q}"
