rule kernels:
    """Compile what the unfinished runs need, in one process because they share a cache."""
    input:
        ancient(PROBLEMS),
    output:
        plan.stamp("kernels"),
    log:
        plan.log_file("kernels"),
    threads: 1
    resources:
        mem_mb=2048,
        runtime=40,
    shell:
        JOB
