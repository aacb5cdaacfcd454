rule solve:
    """Measure one run. Its file's name covers its inputs, so their dates do not count."""
    input:
        lambda wildcards: ancient(graph.needs(wildcards.run)),
        lambda wildcards: ancient(graph.waits_for(wildcards.run)),
    output:
        plan.record_file("{run}"),
    log:
        plan.log_file("{run}"),
    threads: lambda wildcards: graph.threads(wildcards.run)
    resources:
        mem_mb=lambda wildcards: graph.memory_mb(wildcards.run),
        runtime=lambda wildcards: graph.minutes(wildcards.run),
        timed_jobs=1,
    shell:
        JOB + " {wildcards.run:q}"
