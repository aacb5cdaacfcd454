rule fetch:
    """Download a public case, or check the copy that is there. Compute nodes may lack a network."""
    localrule: True
    output:
        temp(plan.fetch_stamp("{public}")),
    log:
        plan.log_file("fetch-{public}"),
    threads: 1
    resources:
        mem_mb=512,
        runtime=30,
    shell:
        JOB + " {wildcards.public:q}"
