rule fetch:
    """Download a public case, or check the copy that is there. Compute nodes may lack a network."""
    localrule: True
    output:
        temp(plan.fetch_stamp("{public}")),
    log:
        f"{RESULTS}/logs/fetch-{{public}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        physical_cores=1,
        mem_mb=512,
        runtime=30,
    params:
        python=PYTHON,
        plan=str(plan.file),
    shell:
        "exec {params.python:q} -P -m fmo_bench.benchmark.workflow.jobs fetch {wildcards.public:q}"
        " --plan {params.plan:q} --log {log:q} --parent $PPID"
